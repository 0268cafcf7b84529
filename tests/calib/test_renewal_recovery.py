import pytest

from studies import renewal

OPTIONS = {"model": "poisson", "calendar": "none", "severity": "gpd", "draws": 100}


def test_a_loss_run_with_every_feature_gives_back_its_book(monkeypatch):
    monkeypatch.setattr(renewal, "RATE", 1000.0)
    found = renewal.recovered(renewal.simulate_book(renewal.FEATURES, seed=0), **OPTIONS)
    assert set(found) == {"rate", "shape", "layer", "unreported"}
    for estimate, truth in found.values():
        assert abs(estimate.mean - truth) < 3.5 * estimate.sd < 0.3 * truth
    # Leaving out the late reports alone would cost 5.6%.
    assert found["rate"][0].mean == pytest.approx(found["rate"][1], rel=0.04)
