"""For `explain`: how wrong the assumed copula must be, whose independence helps, and the best case."""
