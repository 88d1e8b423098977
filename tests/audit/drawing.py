"""From a seed to a case. The first seeds cover every pair of values, and the rest are random."""

import functools

import numpy as np

from audit.cases import Case
from audit.options import CLASHES, OPTIONS
from audit.options.draft import Draft

VALUES = [(option.name, value) for option in OPTIONS for value in option.values]
_OWNERS = np.repeat(np.arange(len(OPTIONS)), [len(option.values) for option in OPTIONS])
_MEMBERS = [np.flatnonzero(number == _OWNERS) for number in range(len(OPTIONS))]
_CLASHES = np.array([[frozenset((a, b)) in CLASHES for b in VALUES] for a in VALUES])
_SHARES = np.array(
    [
        (1 - option.plain_share) / (len(option.values) - 1) if number else option.plain_share
        for option in OPTIONS
        for number in range(len(option.values))
    ]
)
_COSTLY = np.array(
    [value in option.slow + option.rare for option in OPTIONS for value in option.values]
)
_PLAIN = np.diff(_OWNERS, prepend=-1) > 0
# The odds of a value are multiplied by this for each costly value that the case has already.
_BESIDE_COSTLY = np.select([_COSTLY, _PLAIN], [0.5, 2.0], 1.0)


def _filled(rng, given, uncovered=None):
    """Return one value of each option, with those given, that clash as little as is easy."""
    for _ in range(12):
        row, is_clean = list(given), True
        for number in rng.permutation(len(OPTIONS)):
            if number in _OWNERS[list(given)]:
                continue
            members = _MEMBERS[number]
            is_free = ~_CLASHES[members][:, row].any(axis=1)
            is_clean &= is_free.any()
            odds = _SHARES[members] * (is_free if is_free.any() else 1)
            odds = odds * _BESIDE_COSTLY[members] ** (_COSTLY[row].sum() + 2 * _COSTLY[members])
            if uncovered is not None:
                odds = odds * (1 + uncovered[members][:, row].sum(axis=1))
            row.append(members[np.searchsorted(odds.cumsum(), rng.random() * odds.sum())])
        if is_clean:
            break
    return sorted(row)


def _has_clash(row):
    return _CLASHES[np.ix_(row, row)].any()


@functools.cache
def covering():
    """Return rows that cover every pair. A row with a clash counts only for the pair it is for."""
    rng, rows, clashing = np.random.default_rng(0), [], []
    uncovered = (_OWNERS[:, None] != _OWNERS) & ~_CLASHES
    while uncovered.any():
        pair = divmod(rng.choice(np.flatnonzero(uncovered)), len(VALUES))
        row = _filled(rng, pair, uncovered)
        (clashing if _has_clash(row) else rows).append(row)
        covered = pair if _has_clash(row) else row
        uncovered[np.ix_(covered, covered)] = False
    return rows + clashing + [_filled(rng, pair) for pair in np.argwhere(np.triu(_CLASHES))]


def _row(seed):
    return (
        covering()[seed]
        if seed < len(covering())
        else _filled(np.random.default_rng([seed, 1]), ())
    )


def choices_of(seed):
    return dict(VALUES[index] for index in _row(seed))


def case_of(seed):
    choices = choices_of(seed)
    draft = Draft(np.random.default_rng(seed), OPTIONS, choices)
    return Case(seed, draft.finish(), draft.files, choices, bool(_has_clash(_row(seed))))
