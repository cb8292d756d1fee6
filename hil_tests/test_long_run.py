"""A simulated day on the emulated board, in a Pico's heap, with a Pico's default settings.

Every second of it would take the emulator hours. It gets ten epochs in every ten minutes, and a minute of navigation
words in every half hour: so every satellite rises and sets, and every ephemeris changes and expires.
"""

import time

import pytest

from hil_tests import stand_in
from microfix_host.field import profiles
from microfix_host.simulation import Scenario, simulate
from microfix_host.simulation.scenario import DEFAULT_START_S

VISITS = 144
EPOCHS = 10


def visit(number):
    start_s = DEFAULT_START_S + 600 * number + 90
    scenario = Scenario(
        start_s=start_s, duration_s=EPOCHS, systems="GEC", most_satellites=32, warm=number % 3 == 0, seed=number
    )
    return [moment.data for moment in simulate(scenario)]


@pytest.mark.long
def test_a_day_leaves_the_heap_as_it_found_it(emulated):
    module = emulated.attach(stand_in.Ublox)
    pico = profiles.load("pico")
    emulated.start(heap_kb=pico["heap_kb"], overrun=False, **pico["defaults"])
    emulated.wait_for_set_up()
    free_kb = []
    for number in range(VISITS):
        first, *others = visit(number)
        words_end = first.rindex(b"\xb5\x62\x02\x15")
        module.send(first[:words_end])
        emulated.module_line.wait_until_read()
        emulated.console.status()  # by which time the board has caught up
        emulated.play([first[words_end:], *others])
        time.sleep(0.05)
        free_kb.append(emulated.console.status()["free_heap_kb"])

    # The first hours fill the store. After them the heap follows the sky, which repeats about twice a day.
    early_kb, late_kb = min(free_kb[24:84]), min(free_kb[84:])
    print(f"least free heap: {early_kb} KB in hours 4 to 14, {late_kb} KB in hours 14 to 24; by hour {free_kb[::6]}")
    assert late_kb >= early_kb - 2
    assert len(emulated.console.fixes()) >= 0.99 * VISITS * EPOCHS
    assert emulated.console.text().count("microfix on") == 1 and not (emulated.folder / "logs/errors.txt").exists()
