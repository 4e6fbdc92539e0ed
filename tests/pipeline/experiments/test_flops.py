from ompsr._pipeline.experiments.flops import flop_counts


def test_flops_of_two_iterations_by_hand():
    assert flop_counts(10, 20, 2) == {
        "paper_qr": (19 * 39 + 52) + (18 * 39 + 55),
        "paper_sr": (19 + 39 + 1) + (38 + 39 + 4),
        "correlation": 800,
        "full_qr": 800 + 70 + 110 + 4,
        "full_sr": 800 + (39 + 20) + (40 + 39 + 2 + 40),
    }
