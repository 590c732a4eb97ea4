from ecgflow.evaluation.episodes import EpisodeScore
from ecgflow.evaluation.run_scores import RecordScore
from ecgflow.evaluation.score_tables import score_tables
from ecgflow.evaluation.scores import Score

RECORDS = [
    RecordScore("st/ill", "st", Score(episodes=EpisodeScore(n_labelled=1, n_detected=1, n_matching=1))),
    RecordScore("st/steady", "st", Score(episodes=EpisodeScore(n_detected=1))),
    RecordScore("rhythm/100", "rhythm", Score(episodes=EpisodeScore(n_detected=2))),
]


def test_detections_in_a_steady_record_are_false_but_not_in_a_database_without_st_labels():
    episodes = score_tables(RECORDS)["episodes"].to_pydict()
    assert episodes["record_id"] == ["st/ill", "st/steady", None]
    assert episodes["predictivity"] == [1, 0, 0.5]


def test_all_episodes_scores_every_folder():
    assert score_tables(RECORDS, all_episodes=True)["episodes"]["predictivity"][-1].as_py() == 0.25
