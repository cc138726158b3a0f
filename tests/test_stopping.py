"""The stop button, pressed in a real kernel.

The work tells the test when it is under way, and counts what it does after the stop, so nothing here is timed.
"""

import queue

import pytest
from jupyter_client.manager import start_new_kernel

SETUP = """
import sys, time, warnings
import glosolpde as gp
from glosolpde.outer.search import Search

warnings.simplefilter("ignore")
gp.certify(gp.examples.quench(), 100)
record, rounds = Search.record, {"seen": 0, "wait at": 0}

def recording(self, *arguments, **options):
    found = record(self, *arguments, **options)
    rounds["seen"] += 1
    if rounds["seen"] == rounds["wait at"]:
        print("under way", end="", flush=True)  # a line break could arrive as a message of its own
        time.sleep(600)
    return found

Search.record = recording
"""


@pytest.fixture(scope="module")
def kernel():
    manager, client = start_new_kernel(kernel_name="python3")
    try:
        assert client.execute_interactive(SETUP, timeout=600)["content"]["status"] == "ok"
        yield manager, client
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


def printed(kernel, code="", messages=(), behind=()):
    """What a cell and those `behind` it, or widgets' `messages`, print if the stop button is pressed once under way."""
    (manager, client), text = kernel, ""
    requests = [client.session.msg("comm_msg", message) for message in messages]
    for request in requests:
        client.shell_channel.send(request)
    asked = requests[-1]["header"]["msg_id"] if requests else [client.execute(one) for one in (code, *behind)][-1]
    while True:
        try:
            reply = client.get_iopub_msg(timeout=300)
        except queue.Empty:
            pytest.fail(f"the kernel did not stop: {text}")
        content = reply["content"]
        if reply["msg_type"] == "error":
            assert content["ename"] == "Interrupted", content["traceback"]
            text += "".join(content["traceback"])
        elif "under way" in content.get("text", ""):
            manager.interrupt_kernel()
        elif content.get("execution_state") == "idle" and reply["parent_header"].get("msg_id") == asked:
            return text
        else:
            text += content.get("text", "")


@pytest.mark.parametrize(
    "call, at",
    [
        ("gp.solve(gp.examples.quench())", 2),
        ("gp.solve(gp.examples.p1())", 3),
        ("gp.recipe(gp.examples.quench(), 4, time_step=10, value_step=1)", 1),
        ("gp.recipe(gp.examples.quench(), 4, time_step=10, value_step=1)", 7),
        ("gp.shortest(lambda t: gp.examples.quench(horizon=t), between=(150, 300), step=10)", 1),
        ("gp.shortest(lambda t: gp.examples.quench(horizon=t), between=(150, 300), step=10)", 14),
        ("gp.sweep(lambda t: gp.examples.quench(horizon=t), [200, 250])", 2),
        ("gp.explore(gp.examples.quench, gradient=(260.0, 360.0))", 2),
    ],
)
def test_a_stop_ends_the_cell_and_those_behind_it(kernel, call, at):
    code = f"rounds.update({{'seen': 0, 'wait at': {at}}}); {call}; print('it went on')"
    text = printed(kernel, code, behind=["print('so did the next')", "rounds['seen'] = -1"])
    assert text.startswith("Interrupted: stopped before") and "went on" not in text and "the next" not in text
    assert printed(kernel, "print(rounds['seen'])") == f"{at}\n"


def test_the_message_tells_how_to_reach_what_was_judged(kernel):
    text = printed(kernel, "rounds.update({'seen': 0, 'wait at': 3}); gp.solve(gp.examples.p1())")
    advice = text.partition("run: ")[2]
    assert printed(kernel, f"{advice}; print(result.stopped, result.upper < 1e9)") == "interrupted by Ctrl-C True\n"


def test_a_stop_drops_the_moves_that_wait_behind_a_slider(kernel):
    make = """rounds['wait at'] = 0
ex, shown = gp.explore(gp.examples.quench, gradient=(260.0, 360.0)), []
ex.image.observe(lambda change: shown.append(bytes(change['new']).decode()), 'value')
rounds.update({'seen': 0, 'wait at': 1})
sys.modules['glosolpde.drivers.explore']._BACKLOG = 600
print(ex.controls['gradient'].model_id)"""
    slider = printed(kernel, make).strip()
    moves = [{"method": "update", "state": {"value": value}, "buffer_paths": []} for value in (270.0, 280.0, 290.0)]
    printed(kernel, messages=[{"comm_id": slider, "data": move} for move in moves])
    words = "[[word for word in ('Solving', 'feasible', 'Stopped') if word in page] for page in shown]"
    assert printed(kernel, f"print(rounds['seen'], ex.solution, {words})") == "1 None [['Solving'], ['Stopped']]\n"
    assert printed(kernel, "ex.set(gradient=300.0); print(ex.solution.status)") == "feasible\n"


def test_a_progress_bar_leaves_nothing_in_the_notebook(kernel):
    shown = []
    code = "rounds['wait at'] = 0; found = gp.solve(gp.examples.p1(), progress=True)"
    kernel[1].execute_interactive(code, output_hook=lambda reply: shown.append(reply["content"].get("data")))
    shown = [data for data in shown if data is not None]
    assert any("step" in data.get("text/plain", "") for data in shown) and shown[-1] == {}
    assert all(set(data) <= {"text/plain"} for data in shown)
