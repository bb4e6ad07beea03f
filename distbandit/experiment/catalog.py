"""Where each built-in algorithm and world lives."""

# Each is imported at its first use. It is a class of settings, or a protocol that is a dataclass.
BUILT_IN = {
    "phased_se": "algorithms.phased.settings:PhasedSE",
    "ucb_revisited": "algorithms.phased.settings:UCBRevisited",
    "ucb_revisited_plus": "algorithms.phased.settings:UCBRevisitedPlus",
    "se": "algorithms.pooled.se:SE",
    "ucb1": "algorithms.pooled.index:UCB1",
    "moss": "algorithms.pooled.index:MOSS",
    "kl_ucb": "algorithms.pooled.kl_ucb:KLUCB",
    "thompson": "algorithms.pooled.thompson:Thompson",
    "held_thompson": "algorithms.pooled.held_thompson:HeldThompson",
    "gosine": "published.gosine:GosInE",
    "aogb": "published.aogb:AOGB",
    "dpe2": "published.dpe2:DPE2",
    "flooding": "published.flooding:Flooding",
    "coop_ucb2": "published.coop_ucb2:CoopUCB2",
    "batched_se": "published.batched_se:BatchedSE",
    "triggered": "published.triggered:Triggered",
    "dducb": "published.dducb:DDUCB",
    "dec_thompson": "published.dec_thompson:DecThompson",
    "fed1_ucb": "published.fed1_ucb:Fed1UCB",
    "fed_elim": "published.fed_elim:FedElim",
    "on_demand": "published.on_demand:OnDemand",
    "musical_chairs": "published.musical_chairs:MusicalChairs",
    "mctopm": "published.mctopm:MCTopM",
    "sic_mmab": "published.sic_mmab:SicMMAB",
    "async_linucb": "published.async_linucb:AsyncLinUCB",
    "dis_linucb": "published.dis_linucb:DisLinUCB",
    "dispatch": "published.dispatch.protocol:Dispatch",
    "alone": "published.alone:Alone",
}

# Each is a class whose parameters after `world` are its keys.
WORLDS = {
    "collisions": "published.collisions:Collisions",
    "linear": "published.linear:Linear",
}
