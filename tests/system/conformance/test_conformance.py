"""The agent's score on http-cache-tests."""

from system.conformance.score import AGAINST_THE_RFC, TARGETS, run_suite


def test_agent_passes_enough_required_and_optimal_tests(agent):
    scores = run_suite(f"{agent.address}:{agent.port}")
    report = "\n".join(str(scores[kind]) for kind in TARGETS)
    assert (scores["required"].total, scores["optimal"].total) == (157, 86)
    assert all(scores[kind].sound_share >= target for kind, target in TARGETS.items()), report
    assert AGAINST_THE_RFC <= set(scores["required"].failures), "the RFC is no longer followed"
