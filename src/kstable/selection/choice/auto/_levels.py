"""Which other k are worth a look."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from kstable.backend import HostArray
from kstable.selection.choice.auto._score import OUT_OF_REACH, Candidate, agreement, softmax

_MOST_LEVELS = 3
_DOUBT = 2.5  # the scores are divided by this, since a second look is for when they mislead
_SHARE_OF_THE_CUTS = 0.3
_SHARE_OF_THE_CLEAR = 0.2
_WORTH_A_LOOK = 0.02  # the expected ARI that a level must add


def levels(candidates: Mapping[int, Candidate], scores: HostArray) -> tuple[int, ...]:
    """The best k, and up to two more that most raise the expected ARI of the best among them.

    The truth is not known, so each candidate stands in for it by its plausibility, and by
    more if all its borders are clear. So does each cut of the neighbour graph. A k that is much
    like a chosen one then adds little.
    """
    ks = list(candidates)
    partitions = list(candidates.values())
    alike = np.eye(len(ks))
    for a, b in combinations(range(len(ks)), 2):
        alike[a, b] = alike[b, a] = agreement(partitions[a].labels, partitions[b].labels)
    with_cuts = np.array([candidate.with_cuts for candidate in partitions]).T
    aris = np.vstack([alike, with_cuts])  # of each stand-in with each candidate
    clear = np.array([candidate.has_clear_borders for candidate in partitions])
    eligible = clear | (scores > scores.max() - OUT_OF_REACH)
    chances = np.append(
        (1 - _SHARE_OF_THE_CUTS - _SHARE_OF_THE_CLEAR) * softmax(scores / _DOUBT)
        + _SHARE_OF_THE_CLEAR * clear / max(clear.sum(), 1),
        np.full(len(with_cuts), _SHARE_OF_THE_CUTS / len(with_cuts)),
    )
    chosen = [int(scores.argmax())]
    while len(chosen) < _MOST_LEVELS:
        reached = aris[:, chosen].max(axis=1, keepdims=True)
        gains = chances @ (aris - reached).clip(0) * eligible
        taken = [ks[place] for place in chosen]
        gains[[len(taken) == 2 and np.ptp([*taken, k]) == 2 for k in ks]] = 0  # three neighbours
        if gains.max() < _WORTH_A_LOOK:
            break
        chosen.append(int(gains.argmax()))
    return tuple(sorted(ks[place] for place in chosen))
