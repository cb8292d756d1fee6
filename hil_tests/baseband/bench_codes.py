"""The C/A generator against IS-GPS-200 and the theory of Gold codes."""

import cocotb
import numpy as np
from cocotb.triggers import ClockCycles, RisingEdge

from microfix_host.baseband.codes import CHIPS, PRNS, ca_code

# Table 3-Ia: the first ten chips, in octal.
FIRST_CHIPS = (
    "1440 1620 1710 1744 1133 1455 1131 1454 1626 1504 1642 1750 1764 1772 1775 1776 "
    "1156 1467 1633 1715 1746 1763 1063 1706 1743 1761 1770 1774 1127 1453 1625 1712"
)


@cocotb.test()
async def codes(dut):
    generated = []
    for prn, octal in zip(PRNS, FIRST_CHIPS.split(), strict=True):
        dut.prn.value, dut.restart.value = prn, 1
        await ClockCycles(dut.clock, 2)
        dut.restart.value = 0
        await RisingEdge(dut.done)
        chips = str(dut.search_code.value)[::-1]
        assert int(chips[:10], 2) == int(octal, 8)
        assert str(dut.tracking_code.value)[::-1] == chips + chips[0]
        generated.append(list(map(int, chips)))
        assert generated[-1] == list(ca_code(prn))

    spectra = np.fft.fft(1 - 2 * np.array(generated))
    correlations = np.rint(np.fft.ifft(spectra[:, None] * spectra.conj()).real)
    own_peaks = np.eye(32, dtype=bool)[:, :, None] & (np.arange(CHIPS) == 0)
    assert set(correlations[own_peaks]) == {CHIPS}
    assert set(correlations[~own_peaks]) == {-65, -1, 63}
