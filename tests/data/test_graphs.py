"""Lists of links, in which users and items are the same ids."""

import pytest

from lshlib import DataWarning, load

pytestmark = pytest.mark.filterwarnings("error::lshlib.helpers.errors.DataWarning")

LINKS = [(1, 2), (1, 4), (2, 3), (2, 4), (3, 5), (4, 5)]
BOTH_WAYS = dict.fromkeys(LINKS + [(b, a) for a, b in LINKS], 1)
SHUFFLED = [(2, 1), *LINKS[1:]]


def text(links, line="{} {}\n"):
    return "".join(line.format(*link) for link in links)


@pytest.mark.parametrize(
    "content",
    [text(LINKS), text(LINKS, "{1} {0}\n"), "node_1 node_2\n" + text(SHUFFLED), "from to\n" + text(SHUFFLED)]
    + ["% sym unweighted\n" + text(SHUFFLED), "# Undirected graph: a.txt\n" + text(SHUFFLED)],
)
def test_links_that_are_listed_once_get_a_hint(read, content):
    with pytest.warns(DataWarning, match="--undirected"):
        one_way = read(content)
    assert read(content, undirected=False) == one_way and len(one_way) == len(LINKS)
    assert read(content, undirected=True) == BOTH_WAYS


@pytest.mark.parametrize(
    "content",
    [
        text(BOTH_WAYS),
        "from to\n" + text(BOTH_WAYS),
        text(SHUFFLED),
        text(LINKS, "{} 1{}\n"),
        "user movie\n" + text(LINKS),
    ],
)
def test_other_pairs_of_numbers_get_none(read, content):
    assert len(read(content)) == content.count("\n") - content[0].isalpha()


def test_the_last_weight_counts_both_ways_and_a_loop_once(contents):
    links = [("a", 7, 1), (7, "a", 2), ("a", "a", 3)]
    assert contents(load(links, undirected=True, repeats="last")) == {
        ("a", "7"): 2,
        ("7", "a"): 2,
        ("a", "a"): 3,
    }
    assert contents(load(links, undirected=True, repeats="sum")) == {
        ("a", "7"): 3,
        ("7", "a"): 3,
        ("a", "a"): 3,
    }


def test_first_counts_lines_and_ratings_can_be_made_undirected(contents):
    assert contents(load(LINKS, undirected=True, first=1)) == {(1, 2): 1, (2, 1): 1}
    assert contents(load(load(LINKS, undirected=False), undirected=True)) == BOTH_WAYS
