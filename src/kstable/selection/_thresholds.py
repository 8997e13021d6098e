"""Where the summaries, the figures and the rules all draw their lines."""

LEVEL = 0.01  # the largest p-value that counts as evidence
SHAKY = 0.75  # the Jaccard stability below which Hennig (2007) no longer calls a cluster stable
UNSURE = 0.8  # the confidence below which a row is pointed out
SMALLEST_CLUSTER = 3  # rows; fewer are outliers
FEWEST_TO_TELL = 20  # rows, below which only very distinct clusters pass the tests
CLOSE = 0.8  # the share of the best one's figure that makes a runner-up a close one


def p_text(p_value: float) -> str:
    return "p < 0.0001" if p_value < 1e-4 else f"p = {p_value:.2g}"


def plausibility_text(chance: float) -> str:
    return "over 99%" if chance > 0.99 else f"{chance:.0%}"
