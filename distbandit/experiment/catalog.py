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
    "dispatch": "published.dispatch.protocol:Dispatch",
    "alone": "published.alone:Alone",
}

# Each is a class whose parameters after `world` are its keys.
WORLDS: dict[str, str] = {}
