import msgspec
import numpy as np
import pytest

from edge.box.stay.active import NotNowError
from edge.screen.fitted_limits import fit
from edge.settings.limits import Limits


@pytest.mark.parametrize("spread", [0.02, 0.1, 0.25])
def test_an_offer_holds_the_usual_rates_and_leaves_room_before_each_red_limit(spread):
    for usual_bpm in range(42, 139, 3):
        rates_bpm = usual_bpm * np.linspace(1 - spread, 1 + spread, 101)
        offer = msgspec.structs.replace(Limits(), **fit(rates_bpm, 0, Limits(), Limits()))
        assert offer.extreme_brady_bpm < offer.brady_bpm < rates_bpm[2]
        assert rates_bpm[-3] < offer.tachy_bpm < offer.extreme_tachy_bpm
        assert offer.extreme_tachy_bpm == 140 or rates_bpm[-3] >= 130
        assert offer.extreme_brady_bpm == 40 or rates_bpm[2] <= 45


@pytest.mark.parametrize("bpm", [32, 175])
def test_no_offer_puts_off_the_alarm_of_a_rate_that_is_itself_extreme(bpm):
    with pytest.raises(NotNowError, match="past an extreme limit"):
        fit(np.full(100, bpm), 0, Limits(), Limits())
