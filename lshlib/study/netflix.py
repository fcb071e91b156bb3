"""What has been published about the Netflix task, and whether a data set is that task's."""

from lshlib.data.ratings import Ratings


def origin(ratings: Ratings) -> str:
    """Say "netflix" for the assignment's real file, "stand-in" for the generated one, else "other"."""
    if ratings.transposed:
        return "other"
    if ratings.synthetic:
        return "stand-in"
    same_size = (*ratings.matrix.shape, ratings.matrix.nnz) == (103_703, 17_770, 65_225_506)
    return "netflix" if same_size and ratings.rated else "other"
