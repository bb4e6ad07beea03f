"""The names of what is measured."""

MEASURES = (
    "regret",
    "gap_regret",
    "lost_reward",
    "reward",
    "syncs",
    "messages",
    "bytes",
    "bytes_up",
    "bytes_down",
    "communication_cost",
    "total_cost",
    "found_best",
    "worst_node_regret",
)
ANSWER_MEASURES = ("answered_at", "answer_pulls")  # Results have them only if there are answers.
MOST_RECORDS = 20
# A record's name must not be mistaken for one of these columns, or for a key that can be swept.
TAKEN_NAMES = frozenset(
    [
        *MEASURES,
        *ANSWER_MEASURES,
        *("config", "label", "algorithm", "params", "run", "runs", "round", "regret_p99"),
        *("upper_bound", "lower_bound", "horizon", "nodes", "seed"),
        *("arms", "impairment", "network", "fleet", "world"),
    ]
)
