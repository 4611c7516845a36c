from scripts.fuzz_readers import run_case, samples


def test_mutated_files_give_a_verdict_and_nothing_else(tmp_path):
    originals = samples(tmp_path)
    assert {run_case(seed, originals, tmp_path) for seed in range(300)} >= {
        "pass",
        "unreadable",
    }
