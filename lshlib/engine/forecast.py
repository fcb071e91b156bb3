"""What a plan will cost, from a sample of the data.

Costs are counts of operations times fixed prices, never a stopwatch, so the same data gets the
same plan on every machine. The prices are nanoseconds on one core.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtr

from lshlib.core.families import Family, Hyperplanes
from lshlib.core.funnel import Funnel
from lshlib.core.measures import Goal, least_dot
from lshlib.engine import centred, signing
from lshlib.engine.bits import CHUNK, chunks
from lshlib.engine.counting import LANES, STEP
from lshlib.engine.exact import ExactJoin, Folding, Tails, Tallies
from lshlib.engine.exact.rarest import Rarest
from lshlib.engine.pipeline import Plan
from lshlib.engine.plans import Hashing, Scan
from lshlib.engine.sample import Rests, RowSample
from lshlib.engine.screen import FOLD_AFTER, Screen

# Verifying. Prices by `binary` are for sets (True) and for ratings (False).
PAIR = 70.0  # to start on one
MULTIPLY = {True: 0.7, False: 1.2}  # one item of a pair
SCREEN = 50.0  # to start on a pair of folded rows
SCREEN_GROUP = 0.07  # one of their groups
UNSCREENED = 0.03  # the share of the pairs that the screen lets through
MISSED = 30  # near pairs that a sample may lack, as they gather around few rows

# Bands.
COMPARE = {1: 1.2, 8: 4.5, 32: 11.0}  # one chunk of two signatures, by bits per hash
COLLISION = 2.2  # on top of that
SECOND_LOOK = 16.0  # a collision that is not dropped early
LATER_CHUNK = 1.6  # times the price of comparing, for a chunk in that second look
BUCKET = 30.0  # one row in one band
BAND = 400_000.0  # starting a band
FIRST_COLLISION = 50.0  # one chunk against 256 pooled bands, in the search for a pair's first collision

# Scans and tallies.
TALLY = 0.8 / LANES  # one item or sign of a row against one other row
CENTRE = 2.0  # one rating
RANK = 6.0  # one projection, to find a row's strongest
SCAN_MEETING = 40  # signs whose tally takes as long as a scan's start on a pair, with its first STEP signs
SURVIVOR = 100.0  # a pair that passes the first test of a scan
ARRANGE = {True: 5.0, False: 9.0}  # one rating, for the tallies
ARRANGE_ROW = 500.0
MEETING = 110  # to start on a row and a block costs as much as tallying this many items
UNTIL_ALL_MISS = 1.8  # items that are tallied, for each that may be missing
LONG_TALLY = 1.6  # times a scan's price, for a tally in the exact join
FEWER_SHARED = 0.7  # ratings reach a cosine with this part of the shared items that sets need
SIZES = 150  # rows whose sizes stand for all

# The other exact joins.
FOLD = 3.0  # one rating, or one number of a folded row
FOLDED_PAIR = 2.5
FOLDED_NUMBER = 0.03  # in the product of a pair
TAIL_ENTRY = 150.0  # one item of a prefix, for the join by tails
TAIL_READ = 6.0  # one entry of its lists
PREFIX_ENTRY = 40.0  # the same two for the join by prefixes
PREFIX_READ = 4.0
PREFIX_PAIR = 15.0  # to bound a pair that met there
FOUND = 30.0  # a pair that an exact join cannot rule out

# Memory and clusters.
PER_ITEM = 128  # bytes while signing
WIRE = 22.0  # one byte from one worker of a cluster to another
AT_HAND = 256e6  # bytes of signatures that every worker can be given; more have to be exchanged


@dataclass(frozen=True)
class Forecast:
    """A plan, its recall for a pair right at the threshold, and estimates of its funnel and cost."""

    plan: Plan
    recall: float  # NaN without a collision probability that can be trusted
    candidates: float
    signature_pairs: float
    seconds: float  # on one core
    bytes: float  # beyond the ratings themselves


def verifying(sample: RowSample, pairs: np.ndarray | float) -> np.ndarray:
    """Nanoseconds to verify this many pairs."""
    each = PAIR + MULTIPLY[sample.goal.measure.binary] * sample.near_size
    width = Screen.width(sample.size)
    plain = np.minimum(pairs, FOLD_AFTER * sample.n_rows / 4) if width else np.asarray(pairs)
    return plain * each + (pairs - plain) * (SCREEN + SCREEN_GROUP * width + UNSCREENED * each)


def _cautious(sample: RowSample, pairs: np.ndarray | float) -> np.ndarray:
    """Up to twice the pairs, if so few of them are in the sample that it may have missed as many."""
    return pairs + np.minimum(pairs, MISSED * sample.scale)


def signing_cost(sample: RowSample, family: Family, length: int) -> float:
    return length * signing.cost(family, sample.n_rows, sample.n_ratings, sample.rows.n_items)


def _first_collision(plan: Hashing) -> float:
    compare = COMPARE[signing.bits(plan.family)]
    return chunks(plan.length) * (FIRST_COLLISION + 2 * compare if plan.pooled else 2 + compare / 2)


def hashing_floor(sample: RowSample, family: Family, at_threshold: float, recall: float) -> float:
    """Nanoseconds for independent bands, with neither signing nor a filter."""
    p, pairs = sample.collisions(family)
    rows = np.arange(1, 65)
    bands = np.log1p(-recall) / np.log1p(-np.clip(at_threshold**rows, 1e-30, 1 - 1e-9))
    colliding = (COLLISION + COMPARE[signing.bits(family)]) * pairs @ p[:, None] ** rows
    return float((bands * (BAND + sample.n_rows * BUCKET + colliding)).min())


def hashing_cost(
    sample: RowSample, plan: Hashing, rows: np.ndarray, bands: np.ndarray, passing: np.ndarray
) -> np.ndarray:
    """Seconds for `plan` with each of these rows and bands, given how many pairs then pass its filter."""
    n = sample.n_rows
    width = chunks(plan.length)
    bits = signing.bits(plan.family)
    p, pairs = sample.collisions(plan.family)
    kept = bdtr(plan.head_limit, plan.head * CHUNK, 1 - p) if width > plan.head else 0
    compare = COMPARE[bits]
    in_band = p[:, None] ** rows
    second_look = SECOND_LOOK + LATER_CHUNK * compare * (width - plan.head)
    each = COLLISION + compare * plan.head + kept * second_look
    cost = signing_cost(sample, plan.family, plan.length)
    cost += bands * (BAND + n * (BUCKET + width * bits) + (pairs * each) @ in_band)
    # Each later collision of a pair that passed looks for the first one again, but finds it early.
    again = bands * ((pairs * bdtr(plan.length - plan.least, plan.length, 1 - p)) @ in_band)
    cost += (again + passing * bands / CHUNK) * _first_collision(plan)
    return (cost + verifying(sample, _cautious(sample, passing))) / 1e9


def signature_bytes(n_rows: int, family: Family, length: int) -> float:
    return n_rows * chunks(length) * CHUNK * signing.bits(family) / 8


def hashing_bytes(n_rows: int, family: Family, length: int) -> float:
    return 2 * signature_bytes(n_rows, family, length) + 150 * n_rows


def exchanged(sample: RowSample, plan: Plan) -> float:
    """The bytes that a cluster's workers send each other for a plan, beyond what each can simply be given."""
    n = sample.n_rows
    if isinstance(plan, Scan):
        size: float = n * plan.row_bytes
        return _all_parts_meet(size) if size > AT_HAND else 0
    if isinstance(plan, ExactJoin):
        return _all_parts_meet(8 * sample.n_ratings) if sample.n_ratings > AT_HAND else 0
    size = signature_bytes(n, plan.family, plan.length)
    if size <= AT_HAND:
        return 0
    p, pairs = sample.collisions(plan.family)
    bucket = 2 * (pairs @ p ** (plan.shared or plan.rows)) / n  # of a row; it travels in pieces if large
    return plan.groups * size * (1 + bucket * size / n / (AT_HAND / 2))


def _all_parts_meet(size: float) -> float:
    """The bytes sent so that every part of this many bytes meets every other part."""
    return size * size / (AT_HAND / 4)


def rating_bytes(goal: Goal) -> int:
    """An item's number and a value, as a cluster sends them."""
    return 5 if goal.measure.binary else 8


def fetched(sample: RowSample, one: Forecast) -> float:
    """The bytes that a cluster fetches to verify. Among very many rows, each pair needs two of its own."""
    if isinstance(one.plan, ExactJoin) or sample.n_ratings <= AT_HAND:
        return 0
    return one.signature_pairs * 2 * sample.near_size * rating_bytes(sample.goal)


def forecast_hashing(sample: RowSample, plan: Hashing, at_threshold: float | None) -> Forecast:
    p, pairs = sample.collisions(plan.family)
    chances = plan.pass_probability(np.append(p, at_threshold or 0))
    passing = pairs @ chances[:-1]
    recall = np.nan if at_threshold is None else float(chances[-1])
    seconds = hashing_cost(sample, plan, np.array([plan.rows]), np.array([plan.bands]), passing)[0]
    counted = plan.bands * pairs @ p**plan.rows / plan.count_every
    looks = 1 + plan.bands / CHUNK if plan.pooled else 1
    seconds += counted * _first_collision(plan) * looks / 2e9
    memory = hashing_bytes(sample.n_rows, plan.family, plan.length) + PER_ITEM * sample.rows.n_items
    return Forecast(plan, recall, pairs @ plan.candidate_probability(p), passing, float(seconds), memory)


def scan_floor(sample: RowSample, length: int) -> float:
    """Nanoseconds to sign, and to compare at the least."""
    centring = CENTRE * sample.n_ratings + RANK * sample.n_rows * length
    return signing_cost(sample, Hyperplanes(), length) + centring + sample.all_pairs * TALLY * SCAN_MEETING


def scan_costs(used: np.ndarray, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, ...]:
    """Given the chances of passing either test: of passing both, and the nanoseconds of testing one pair."""
    # The tests read the same signs, so the chance lies between their product and the smaller one.
    return np.sqrt(first * second * np.minimum(first, second)), TALLY * (used - STEP) + SURVIVOR * first


def forecast_scan(sample: RowSample, plan: Scan, rests: Rests) -> Forecast:
    used, allowed, apart = (np.array(table)[:, None] for table in (plan.used, plan.allowed, plan.apart))
    met = rests.pairs.any(axis=1)
    rho = np.arange(centred.LEVELS)[:, None] / centred.LEVELS
    first = centred.passing(rests.rho, plan.length, used[met], allowed[met])
    both, each = scan_costs(used[met], first, centred.within(rests.rho, plan.length, apart[met]))
    passing = float((rests.pairs[met] * both).sum() + rests.always)
    looked_at = rests.pairs.sum(axis=1)
    cost = (
        scan_floor(sample, plan.length)
        + (rests.pairs[met] * each).sum()
        + verifying(sample, _cautious(sample, passing))
    )
    recall = (
        centred.passing(rho, plan.length, used, allowed) + centred.within(rho, plan.length, apart) - 1
    ).min()
    held = 4 * min(centred.ROOM, sample.n_rows * plan.length) + PER_ITEM * sample.rows.n_items
    memory = sample.n_rows * (plan.row_bytes + plan.length / 2) + held
    return Forecast(plan, float(recall), looked_at.sum() + rests.always, passing, float(cost) / 1e9, memory)


def exact_floor(sample: RowSample, join: ExactJoin) -> float:
    """Nanoseconds that a join takes whatever its bound lets through."""
    n = sample.n_rows
    ratings = sample.n_ratings
    if isinstance(join, Tallies):
        return ARRANGE[sample.goal.measure.binary] * ratings + ARRANGE_ROW * n
    if isinstance(join, Folding):
        width = min(join.width, sample.rows.n_items)
        return sample.all_pairs * (FOLDED_PAIR + FOLDED_NUMBER * width) + FOLD * (ratings + n * width)
    holders = np.sort(sample.rows.holders)  # the prefixes hold the rarest items, and more of them than this
    if sample.goal.measure.is_distance:  # a prefix can then be a single item
        return _cutting(sample)
    in_prefixes = (1 - sample.goal.share) / 2 * holders.sum() - sample.goal.min_shared * len(sample.rows)
    rare = holders[holders.cumsum() <= in_prefixes].astype(float)
    return _cutting(sample) + sample.scale_of_any_two * rare @ (rare - 1) / 2


def _cutting(sample: RowSample) -> float:
    """Nanoseconds to sort each row's items by rarity, and cut the row into its prefix and its rest."""
    return sample.n_ratings * min(10 + sample.size / 4, 70) + 100 * sample.n_rows


def _tallied(sample: RowSample) -> tuple[float, float]:
    """The pairs whose sizes allow a match, and the lines that each takes until all lanes miss too many."""
    goal = sample.goal
    sizes = np.sort(sample.rows.sizes)[:: len(sample.rows) // SIZES + 1].astype(float)
    x, y = (sizes[end] for end in np.triu_indices(len(sizes), 1))
    allowed = x - least_dot(goal.bound, x, y) * (1 if goal.measure.binary else FEWER_SHARED)
    lines = LONG_TALLY * np.minimum(UNTIL_ALL_MISS * allowed, x)[allowed >= 0] + MEETING
    return sample.all_pairs * len(lines) / max(len(x), 1), float(lines.mean()) if len(lines) else 0


def forecast_exact(sample: RowSample, join: ExactJoin) -> Forecast:
    """Run the join's bound on the sample, and scale its counts."""
    rows = sample.rows
    goal = sample.goal
    n = sample.n_rows
    funnel = Funnel()
    passed = sum(map(len, join.pairs(rows, goal, sample.workers, funnel)))
    candidates = funnel.candidates * sample.scale
    passing = passed * sample.scale
    cost = exact_floor(sample, join)
    if isinstance(join, Tallies):
        candidates, lines = _tallied(sample)
        cost += candidates * TALLY * lines
        memory: float = 2 * sample.n_ratings + (80 if goal.measure.binary else 600) * n
    elif isinstance(join, Folding):
        memory = n * (4 * min(join.width, rows.n_items) + 50)
    elif isinstance(join, Tails):
        lists = join.lists(rows, goal, sample.workers)
        entries = len(lists.entries) * n / max(len(rows), 1)
        cost = _cutting(sample) + TAIL_ENTRY * entries + TAIL_READ * lists.n_reads * sample.scale
        memory = 150 * entries + 150 * n
    else:
        holders = Rarest.of(rows, goal, sample.workers).prefixes.holders.astype(float)
        entries = holders.sum() * n / max(len(rows), 1)
        reads = sample.scale_of_any_two * holders @ (holders - 1) / 2
        cost = _cutting(sample) + PREFIX_ENTRY * entries + PREFIX_READ * reads + PREFIX_PAIR * candidates
        memory = 60 * entries + 100 * n
    checking = FOUND * passing + verifying(sample, passing) if passed else 0
    return Forecast(join, 1.0, candidates, passing, float(cost + checking) / 1e9, memory)
