"""Which other k are worth a look."""

from collections.abc import Mapping

import numpy as np

from kstable.backend import HostArray
from kstable.selection.choice.auto._score import OUT_OF_REACH, Candidate, agreements, softmax

_MOST_LEVELS = 3
_DOUBT = 1.5  # the scores are divided by this, since a second look is for when they mislead
_SHARE_OF_THE_CLEAR = 0.2
_WORTH_A_LOOK = 0.02  # the expected ARI that a level must add


def levels(candidates: Mapping[int, Candidate], scores: HostArray) -> tuple[int, ...]:
    """The best k, and up to two more that most raise the expected ARI of the best among them.

    The truth is not known, so each candidate stands in for it by its plausibility, and by
    more if all its borders are clear. A k that is much like a chosen one then adds little.
    """
    ks = list(candidates)
    partitions = list(candidates.values())
    alike = np.eye(len(ks))
    labels = [candidate.labels for candidate in partitions]
    for a in range(1, len(ks)):
        alike[a, :a] = alike[:a, a] = agreements(labels[a], labels[:a])
    clear = np.array([candidate.has_clear_borders for candidate in partitions])
    eligible = clear | (scores > scores.max() - OUT_OF_REACH)
    by_score = softmax(scores / _DOUBT)
    by_borders = clear / max(clear.sum(), 1)
    chances = (1 - _SHARE_OF_THE_CLEAR) * by_score + _SHARE_OF_THE_CLEAR * by_borders
    chosen = [int(scores.argmax())]
    while len(chosen) < _MOST_LEVELS:
        reached = alike[:, chosen].max(axis=1, keepdims=True)
        gains = chances @ (alike - reached).clip(0) * eligible
        taken = [ks[place] for place in chosen]
        gains[[len(taken) == 2 and np.ptp([*taken, k]) == 2 for k in ks]] = 0  # three neighbours
        if gains.max() < _WORTH_A_LOOK:
            break
        chosen.append(int(gains.argmax()))
    return tuple(sorted(ks[place] for place in chosen))
