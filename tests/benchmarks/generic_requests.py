import numpy as np

from tests.support.expectations import request_of


def farmer(count):
    """Birge and Louveaux's farmer, with made-up yields: each crop's is drawn within 20 % of its mean."""
    yields = np.random.default_rng(0).uniform(0.8, 1.2, (count, 3)) * [2.5, 3, 20]
    scenarios = [
        {
            "name": f"s{number}",
            "constraints": {
                crop: {"terms": {f"acres_{crop}": tonnes}}
                for crop, tonnes in zip(("wheat", "corn", "beets"), row, strict=True)
            },
        }
        for number, row in enumerate(yields.round(4).tolist())
    ]
    return request_of("two_stage-farmer", scenarios=scenarios, compare=None)
