"""Whether a hash family does on some data what LSH counts on. `check_family` is the public call."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, vstack
from scipy.special import rel_entr

from lshlib.core.families import Family
from lshlib.core.measures import Measure
from lshlib.core.search import Vectors
from lshlib.helpers import contracts
from lshlib.helpers.errors import InputError

ROWS = 80
LENGTH = 128
SEEDS = 16
COLLISIONS = "collision probability"  # the name of the check on what the family states
SLACK = 0.01  # by which a stated probability may be off
SURPRISE = 18  # minus the logarithm of the chance that a right family fails on one pair
MOST_SPREAD = 3  # how many times a binomial's variance the number of agreeing hashes may have
LONG = 1024  # hashes in the signature that is searched for repeats

Check = tuple[bool | None, str]  # whether it passed, and why; None is neither passed nor failed


@dataclass(frozen=True, repr=False)
class Verdict:
    """`problems` is empty if `ok`.

    `law_holds` also needs a stated collision probability. Only then is a recall promised.
    `pairs` has each tried pair's `similarity`, and its `measured` and `stated` share of agreeing hashes.
    """

    subject: str
    checks: dict[str, Check]
    pairs: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=["similarity", "measured", "stated"])
    )

    @property
    def problems(self) -> list[str]:
        return [f"{name}: {text}" for name, (passed, text) in self.checks.items() if passed is False]

    @property
    def other_problems(self) -> list[str]:
        """The problems that are not about the collision probability, and so lie in the hashes themselves."""
        others = {name: check for name, check in self.checks.items() if name != COLLISIONS}
        return Verdict(self.subject, others).problems

    @property
    def ok(self) -> bool:
        return not self.problems

    @property
    def law_holds(self) -> bool:
        return self.ok and bool(self.checks[COLLISIONS][0])

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        marks = {True: "ok", False: "FAILED", None: "note"}
        lines = [f"  {marks[passed]:6} {name}: {text}" for name, (passed, text) in self.checks.items()]
        return "\n".join([f"{self.subject}: {'ok' if self.ok else 'NOT ok'}", *lines])


def examine(
    family: Family, measure: Measure, matrix: csr_array, seed: int = 0, length: int = LONG
) -> Verdict:
    """Sign some rows, and blends of them, with several seeds, and look at how their hashes agree.

    One more signature, at least of `length`, shows whether the hashes repeat further on.
    """
    subject = f"{family} for {measure.name}"
    too_few = Verdict(subject, {"data": (False, "there are fewer than two rows to compare.")})
    if matrix.shape[0] < 2:
        return too_few
    rows, a, b = _tried(matrix, measure, seed)
    if not len(a):
        return too_few
    signed = rows.for_signing()
    try:
        hashes = np.array([contracts.signatures(family, signed, LENGTH, seed + k) for k in range(SEEDS)])
        contracts.signatures(family, signed, 30, seed)  # a length that is no power of two
        checks: dict[str, Check] = {"shape": (True, "integers, rows × length.")}
        checks["determinism"] = _determinism(hashes, contracts.signatures(family, signed, LENGTH, seed))
        alone = signs_rows_alone(family, signed, LENGTH)
    except InputError as error:
        return Verdict(subject, {"shape": (False, str(error))})
    agree = (hashes[:, a] == hashes[:, b]).transpose(1, 0, 2)  # pairs × seeds × hashes
    pairs = pd.DataFrame(
        {"similarity": rows.scores(a, b), "measured": agree.mean(axis=(1, 2)), "stated": np.nan}
    )
    independence, spread = _independence(agree)
    try:
        stated = contracts.collision_probability(measure, family, pairs.similarity, matrix.shape[1])
        if stated is None:
            checks[COLLISIONS] = _follows_the_measure(pairs, measure)
        else:
            pairs["stated"] = stated
            checks[COLLISIONS] = _as_stated(pairs, agree, spread)
    except InputError as error:
        checks[COLLISIONS] = False, str(error)
    checks["independence"] = independence
    if independence[0]:
        checks["independence"] = _repeating(family, signed, a, b, max(length, LONG)) or independence
    if not alone:
        checks["rows"] = None, "a row's hashes depend on the other rows, so no cluster or Index can use them."
    return Verdict(subject, checks, pairs.sort_values("similarity", ignore_index=True))


def signs_rows_alone(family: Family, matrix: csr_array, length: int) -> bool:
    """Whether some rows get the same hashes by themselves as among others."""
    among_others = contracts.signatures(family, matrix[:60], length, 0)[1::7]
    by_themselves = contracts.signatures(family, matrix[1:60:7], length, 0)
    return np.array_equal(among_others, by_themselves)


def require_rows_alone(family: Family, matrix: csr_array, length: int) -> None:
    """For a caller that signs the rows in parts."""
    if not signs_rows_alone(family, matrix, length):
        raise InputError(
            f"A row's {family} depend on the other rows, so the rows cannot be signed in parts. "
            "Let `sign` depend on the row, the seed and the number of items alone."
        )


def _tried(matrix: csr_array, measure: Measure, seed: int) -> tuple[Vectors, np.ndarray, np.ndarray]:
    """Real pairs are seldom close, so a row also meets a part of itself, and a blend with another."""
    rng = np.random.default_rng(seed)
    filled = np.flatnonzero(np.diff(matrix.indptr))
    picked = rng.choice(filled, ROWS, replace=len(filled) < ROWS) if len(filled) else np.zeros(ROWS, int)
    some = matrix[picked]
    other = np.roll(np.arange(ROWS), 1)
    own_share = np.linspace(0.05, 0.98, ROWS)
    item_luck = rng.random(matrix.shape[1])
    row_luck = rng.random(ROWS)

    def part_of(rows: csr_array, *, own: bool) -> csr_array:
        """In each row, an item goes to the own part or to the other's, never to both."""
        entries = rows.tocoo()
        is_own = (item_luck[entries.col] + row_luck[entries.row]) % 1 < own_share[entries.row]
        kept = is_own == own
        return csr_array((entries.data[kept], (entries.row[kept], entries.col[kept])), rows.shape)

    own_part = part_of(some, own=True)
    others_part = part_of(some[other], own=False)
    odd = np.repeat(np.arange(ROWS) % 2 == 1, np.diff(own_part.indptr))
    own_part.data[odd] = rng.permutation(own_part.data[odd])  # the same items, rated otherwise
    rows = Vectors(csr_array(vstack([some, own_part + others_part, own_part])), measure)
    a = np.tile(np.arange(ROWS), 3)
    b = np.concatenate([other, ROWS + np.arange(2 * ROWS)])
    live = (rows.squared_norms[a] > 0) & (rows.squared_norms[b] > 0)
    return rows, a[live], b[live]


def _determinism(hashes: np.ndarray, again: np.ndarray) -> Check:
    if not np.array_equal(hashes[0], again):
        return False, "the same seed gave other hashes. Draw all randomness from np.random.default_rng(seed)."
    if (hashes == hashes[0]).all() and (hashes[0] != hashes[0, 0]).any():
        return False, "every seed gave the same hashes. Draw the hash functions from the seed."
    return True, "the same seed gives the same hashes, and another seed others."


def _independence(agree: np.ndarray) -> tuple[Check, float]:
    """Also how many times wider than a binomial's the variance of a signature's agreement is."""
    share = agree.mean(axis=(1, 2))
    telling = (share > 0.1) & (share < 0.9)
    if not telling.any():
        return (None, "not tested, as the hashes nearly always or never agree."), 1.0
    share = share[telling, None, None]
    z = (agree[telling] - share) / np.sqrt(share * (1 - share))
    spread = float(z.sum(axis=2).var(axis=1, ddof=1).mean() / LENGTH)
    advice = "Bands would not behave as theory says. Give each hash its own randomness."
    for lag in range(1, LENGTH // 2 + 1):
        products = (z[..., lag:] * z[..., :-lag]).mean(axis=0)
        if products.mean() > 0.03 + 6 * products.std() / np.sqrt(products.size):
            said = f"hashes i and i + {lag} are not independent: their correlation is {products.mean():.2f}."
            return (False, f"{said} {advice}"), spread
    if spread > MOST_SPREAD:
        said = f"the hashes are not independent: {LENGTH} of them vary as {LENGTH / spread:.0f} would."
        return (False, f"{said} {advice}"), spread
    return (True, "whether one hash agrees says nothing about the others."), spread


def _repeating(family: Family, matrix: csr_array, a: np.ndarray, b: np.ndarray, length: int) -> Check | None:
    """A failure if the pairs' agreement repeats at some distance along a long signature."""
    try:
        hashes = contracts.signatures(family, matrix, length, 0)
    except InputError:  # a family need not serve every length
        return None
    agree = hashes[a] == hashes[b]
    agree = agree[abs(agree.mean(axis=1) - 0.5) < 0.4]
    z = (agree - agree.mean(axis=1, keepdims=True)) / agree.std(axis=1, keepdims=True)
    lags = np.arange(1, length - 400)  # so that 400 pairs of hashes are left to judge by
    power = (abs(np.fft.rfft(z, 2 * length)) ** 2).sum(axis=0) / max(len(z), 1)
    correlation = np.fft.irfft(power)[lags] / (length - lags)
    if correlation.max() < 0.3:
        return None
    lag = lags[np.argmax(correlation > 0.9 * correlation.max())]
    return (
        False,
        f"hashes i and i + {lag} of {length:,} are not independent. Give each hash its own randomness.",
    )


def _as_stated(pairs: pd.DataFrame, agree: np.ndarray, spread: float) -> Check:
    """Each pair by Chernoff's bound, and each tenth of the pairs by its spread over the seeds."""
    measured = pairs.measured.to_numpy()
    stated = pairs.stated.to_numpy()
    if not np.all((stated >= -1e-9) & (stated <= 1 + 1e-9)):
        return False, "`probability` must return numbers from 0 to 1."
    nearest = np.clip(np.clip(measured, stated - SLACK, stated + SLACK), 0, 1)
    surprise = rel_entr(measured, nearest) + rel_entr(1 - measured, 1 - nearest)
    wrong = [[k] for k in np.flatnonzero(surprise * SEEDS * LENGTH / max(spread, 1) > SURPRISE)]
    for some in np.array_split(np.argsort(stated), min(10, len(stated))):
        errors = agree[some].mean(axis=(0, 2)) - stated[some].mean()
        if abs(errors.mean()) > SLACK + 7 * max(errors.std(ddof=1), 0.008) / np.sqrt(SEEDS):
            wrong.append(some.tolist())
    if not wrong:
        span = f"{pairs.similarity.min():.2f} to {pairs.similarity.max():.2f}"
        return True, f"holds on {len(pairs)} pairs with scores from {span}."
    worst = max((pairs.iloc[some].mean() for some in wrong), key=lambda one: abs(one.measured - one.stated))
    return False, (
        f"at a score of {worst.similarity:.2f} the hashes agree with probability {worst.measured:.2f}, "
        f"not {worst.stated:.2f} as stated. No recall is promised until `probability` or `sign` is mended."
    )


def _follows_the_measure(pairs: pd.DataFrame, measure: Measure) -> Check:
    ordered = pairs.sort_values("similarity", ascending=not measure.is_distance).measured
    third = max(len(ordered) // 3, 1)
    far = ordered.iloc[:third].mean()
    near = ordered.iloc[-third:].mean()
    said = f"close pairs agree in {near:.0%} of the hashes, and far ones in {far:.0%}"
    if near <= far + SLACK and np.ptp(pairs.similarity) > 0.2:
        return False, f"{said}, so the hashes do not follow the measure."
    return None, f"none is stated, so no recall is promised; {said}. Write `probability` to state one."
