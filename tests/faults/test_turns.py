"""One caller's many jobs, streams or callbacks hold up no other caller's."""

import contextlib
import itertools
import time

from service.api.sharing import Threads
from tests.faults.victims import QUICK, held_in_mid_solve
from tests.support.deployment import eventually
from tests.support.receiver import SILENCE
from workers.jobs.leases import Leases, Outcome
from workers.jobs.settings import Settings


def named(name, priority="normal", **options):
    return QUICK | {"labels": {"name": name}, "options": {"cache": False, "priority": priority, **options}}


def order_of_starts(shared, ann, bob):
    """While one of ann's jobs runs, she queues three of high priority, and then bob a low and a normal one."""
    _, solve = held_in_mid_solve(ann, shared.worker, QUICK)
    hers = ann.submit_all([named(f"ann {number}", "high") for number in (1, 2, 3)])
    his = bob.submit_all([named("bob low", "low"), named("bob normal")])
    solve.resume()
    jobs = [*map(ann.finished, hers), *map(bob.finished, his)]
    return [job["labels"]["name"] for job in sorted(jobs, key=lambda job: job["start_time"])]


def test_callers_take_turns_and_priority_orders_each_ones_own_jobs(shared):
    assert order_of_starts(shared, shared.ann, shared.bob) == ["bob normal", "ann 1", "bob low", "ann 2", "ann 3"]


def test_a_setting_brings_back_the_single_queue(shared):
    api = shared.deployment.start_api(fair_queue="false")
    ann, bob = (shared.deployment.client(api, name) for name in ("ann", "bob"))
    assert order_of_starts(shared, ann, bob) == ["ann 1", "ann 2", "ann 3", "bob normal", "bob low"]
    api.process.kill()


def test_a_free_worker_goes_to_the_caller_with_the_fewest_running_jobs(deployment):
    """So a caller whose jobs are long does not come to hold every worker."""
    api, leases = deployment.start_api(api_keys="ann:ann,bob:bob"), Leases(Settings.load(deployment.settings))
    callers = {
        job["id"]: name for name in ("ann", "bob") for job in deployment.client(api, name).submit_all([QUICK] * 4)
    }
    long, short = leases.claim("first"), leases.claim("second")
    assert (callers[long.job_id], callers[short.job_id]) == ("ann", "bob")
    assert leases.claim("second") == short, "a claim that is repeated takes no second job"
    for message in ("third", "fourth"):
        leases.settle(short, Outcome("failed", b"{}"), log="", seconds=0)
        short = leases.claim(message)
        assert callers[short.job_id] == "bob"


def test_a_caller_whose_streams_fill_the_seats_gives_one_up_for_anothers_wait(shared):
    hers, solve = held_in_mid_solve(shared.ann, shared.worker, QUICK)
    his = shared.bob.submit(QUICK)
    with contextlib.ExitStack() as streams:
        for _ in range(15):
            streams.enter_context(shared.ann.stream("GET", f"/v1/jobs/{hers['id']}/events"))
        eventually(lambda: shared.redis.info("clients")["blocked_clients"] >= 6)

        def seconds_held(caller, job):
            started = time.monotonic()
            caller.post(f"/v1/jobs/{job['id']}:wait", json={"timeout_seconds": 3}).raise_for_status()
            return time.monotonic() - started

        assert seconds_held(shared.ann, hers) < 2.9 < seconds_held(shared.bob, his)
        solve.resume()
    shared.bob.finished(his)


def test_seats_end_up_evenly_shared_and_one_caller_may_have_them_all():
    threads = Threads(16, has_several_callers=True)
    with contextlib.ExitStack() as held:

        def take(caller):
            with contextlib.ExitStack() as attempt:
                seat = attempt.enter_context(threads.seat(caller))
                if seat.is_held:
                    held.enter_context(attempt.pop_all())
                return seat

        seats = [take("ann") for _ in range(20)]
        assert sum(seat.is_held for seat in seats) == 12
        seats += [take(caller) for caller in ("bob", "eve") for _ in range(20)]
        assert sorted(seat.caller for seat in seats if seat.is_held) == ["ann"] * 4 + ["bob"] * 4 + ["eve"] * 4


def test_a_silent_receiver_delays_no_other_callers_callback(shared):
    hooks = shared.hooks
    hooks.answers["/silent"] = itertools.repeat(SILENCE)

    def calling(path):
        return QUICK | {"options": {"callback_url": f"http://{hooks.host}{path}"}}

    shared.ann.solve(QUICK)
    shared.ann.submit_all([calling("/silent")] * 100)  # They come from the cache, and would take two minutes to call.
    eventually(lambda: hooks.calls.get("/silent"))
    shared.bob.solve(calling("/prompt"))
    eventually(lambda: hooks.calls.get("/prompt"))
    assert len(hooks.calls["/silent"]) <= 12
