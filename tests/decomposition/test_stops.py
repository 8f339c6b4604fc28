"""Whatever ends a solve, and whenever, it returns the best plan that it had."""

import itertools
import signal

import pytest
from networks import case, changed

from beacontrade import check, solve
from beacontrade.decomposition import audit
from beacontrade.runs.exchange.instances import placement_site, random_site
from beacontrade.solvers.embedded import EmbeddedRoute
from beacontrade.solvers.outcome import Reply, Stop

SHADOWED = {"device_defaults.shadowing_db": 2, "device_defaults.reliability": 0.8}
OVERPAID = {"rules.r.of": "follower_profit", "rules.r.min": 0.02}
WORKS = {
    "devices": (random_site(8, 1, optional=True), "exact"),
    "places": (placement_site(5, 4, 1), "exact"),
    "overpaying": (changed(placement_site(3, 3, 1, unlike=True), OVERPAID), "exact"),
    "reliability": (changed(placement_site(4, 3, 1), SHADOWED), "exact"),
    "blocks": (case("paper"), "ja"),
}


def interrupt():
    raise KeyboardInterrupt


STOPS = {
    "interrupt": interrupt,
    "time": lambda: Reply(Stop.TIME_LIMIT, "late"),
    None: lambda: Reply(Stop.BROKEN, "crashed"),
}


@pytest.mark.slow
@pytest.mark.parametrize("why", STOPS)
@pytest.mark.parametrize("work", WORKS)
def test_a_stop_at_any_solve_keeps_what_was_shown(monkeypatch, work, why):
    (scenario, method), real = WORKS[work], EmbeddedRoute.run
    best = solve(scenario, method)
    for share in (0.3, 0.6, 0.9):
        calls, steps, last = itertools.count(), [], int(share * best.subproblems)

        def run(*arguments, calls=calls, last=last):
            return real(*arguments) if next(calls) < last else STOPS[why]()

        with monkeypatch.context() as patch:
            patch.setattr(EmbeddedRoute, "run", run)
            result = solve(scenario, method, progress=steps.append)
        shown = max(step.objective for step in steps if step.feasible)
        # A first round may show more than any plan can promise.
        assert result.objective >= min(shown, best.objective) * (
            0.98 if work == "reliability" else 1 - 1e-6
        )
        assert result.interrupted == (why == "interrupt")
        if result.status == "verified":  # Only the try of one beacon fewer ran out of its time.
            assert why == "time" and result.objective == pytest.approx(best.objective)
        elif work == "reliability":
            assert (result.status, result.stopped_by) == ("unverified", why)
        elif result.status != "optimal":
            assert (result.status, result.stopped_by) == ("limit" if why else "stalled", why)
            assert (result.upper_bound or best.objective) >= best.objective * (1 - 1e-6)
            assert check(scenario, result).feasible


def test_ctrl_c_while_the_answer_is_put_together_does_not_lose_it(monkeypatch):
    real = audit.without_waste

    def pressed(*arguments):
        signal.raise_signal(signal.SIGINT)
        return real(*arguments)

    monkeypatch.setattr(audit, "without_waste", pressed)
    result = solve("paper")
    assert (result.status, result.interrupted) == ("optimal", True)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
