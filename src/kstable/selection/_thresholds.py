"""Where the summaries, the figures and the rules all draw their lines."""

LEVEL = 0.01  # the largest p-value that counts as evidence
SHAKY = 0.75  # the Jaccard stability below which Hennig (2007) no longer calls a cluster stable
DOUBTFUL = 0.6  # and that below which he would not trust it at all
UNSURE = 0.8  # the confidence below which a row is pointed out
SMALLEST_CLUSTER = 3  # rows; fewer are outliers
CLOSE = 0.8  # the share of the best score that makes a runner-up a close one


def p_text(p_value: float) -> str:
    return "p < 0.0001" if p_value < 1e-4 else f"p = {p_value:.2g}"
