"""Figures of Golosnoy, Ragulin and Schmid (2011), and the designs that they belong to."""

import csv

from fundwatch_kernels.weights import Chart, Design
from tests.kernels.weights.naive import paper_covariance

TABLE_6 = {
    Chart("w", "mcusum2", 0.0): 93.8,
    Chart("w", "mcusum2", 2.0): 24.5,
    Chart("q", "mcusum1", 1.0): 7.0,
    Chart("q", "mcusum1", 2.0): 5.5,
}
TABLE_6_ARL = 239.5

# d1, d4, chart, window, worst-case expected delay
TABLE_3 = [
    (0.5, 0.5, Chart("w", "mcusum2", 2.0), 40, 26.60),
    (1.0, 0.5, Chart("w", "ppcusum", 3.0), 25, 19.83),
    (0.5, 2.0, Chart("q", "mewma", smoothing=0.1), 60, 11.05),
    (1.0, 2.0, Chart("q", "mcusum2", 1.6), 60, 11.90),
    (2.0, 2.0, Chart("q", "ppcusum", 2.0), 60, 4.47),
    (2.0, 0.5, Chart("q", "mahalanobis", smoothing=0.1), 60, 7.31),
    (3.0, 1.0, Chart("w", "mewma", smoothing=1.0), 60, 8.08),
    (3.0, 3.0, Chart("w", "mahalanobis", smoothing=1.0), 60, 7.07),
]

# d1, d4, g of mcusum2-w, g of mcusum1-q, out-of-control ARL
TABLE_7 = [
    (0.5, 0.5, 0.0, 1.0, 38.68),
    (1.0, 0.5, 2.0, 2.0, 32.75),
    (0.5, 2.0, 0.0, 2.0, 14.27),
    (1.0, 2.0, 2.0, 1.0, 11.94),
    (2.0, 1.0, 0.0, 1.0, 7.20),
    (2.0, 3.0, 2.0, 2.0, 3.57),
    (3.0, 0.5, 2.0, 1.0, 3.30),
    (3.0, 3.0, 0.0, 2.0, 2.40),
]


def known(*charts, window=60):
    return Design(4, charts, window=window, training=0)


def study_one(d1, d4):
    return paper_covariance(), paper_covariance((d1, 1, 1, d4))


def combined(g_of_w, g_of_q):
    charts = Chart("w", "mcusum2", g_of_w), Chart("q", "mcusum1", g_of_q)
    return known(*charts), [TABLE_6[chart] for chart in charts]


def cells(path):
    """Those of Tables 2 and 4: design, change and out-of-control ARL."""
    with path.open() as file:
        for row in csv.DictReader(file):
            first, second = float(row["change_1"]), float(row["change_2"])
            change = study_one(first, second)
            if row["study"] == "II":
                scales = [1 + first * i / 10 for i in (1, 2, 3, 4)]
                change = paper_covariance(), paper_covariance(scales, second)
            key = "reference" if "cusum" in row["chart"] else "smoothing"
            chart = Chart(row["process"], row["chart"], **{key: float(row["parameter"])})
            design = known(chart, window=int(float(row["window"] or 60)))
            yield design, change, float(row["paper_arl"])


# Table 2's best designs: the chart, d1, d4, its best g or λ, its best n or 0, and its ARL.
BEST = [
    (Chart("q", "mcusum1"), 2, 0.5, 1.0, 0, 5.97),
    (Chart("q", "mcusum1"), 3, 3, 2.0, 0, 2.21),
    (Chart("q", "mcusum1"), 0.5, 1, 0.2, 0, 33.02),
    (Chart("q", "mewma"), 2, 1, 0.1, 0, 4.86),
    (Chart("w", "mcusum1"), 0.5, 1, 0.6, 40, 26.74),
    (Chart("w", "mahalanobis"), 1, 2, 0.1, 60, 47.28),
]
