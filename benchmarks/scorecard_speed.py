"""Ten measures by nine stratifiers on 100,000 records: one scorecard against 90 studies, and then 30 hospitals."""

import argparse
import tempfile
from pathlib import Path

import yaml
from measuring import command, machine
from scorecards import RISKS, SHARES, protocol, records


def as_study(measure, stratifier):
    scorecard = protocol()
    levels = [f"L{code}" for code in range(1, len(SHARES[stratifier]))]
    return {
        "title": "One of 90",
        "data": scorecard["data"] | {"path": "stays.csv"},
        "groups": {"column": stratifier, "marginalized": levels, "privileged": "L0"},
        "eligibility": scorecard["measures"][measure]["eligibility"],
        "allowable": [name for name in scorecard["allowable"] if name != stratifier],
        "outcomes": [{"name": f"y{measure}"}],
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", type=Path, help="a checkout of another release, to run the studies with")
    parser.add_argument("--no-batch", action="store_true")
    options = parser.parse_args()
    machine()
    with tempfile.TemporaryDirectory() as scratch:
        records(100_000, hospitals=30).to_csv(Path(scratch, "stays.csv"), index=False)
        scorecard, study = Path(scratch, "scorecard.yml"), Path(scratch, "study.yml")
        scorecard.write_text(yaml.safe_dump(protocol(data=protocol()["data"] | {"path": "stays.csv"}, parameters={})))
        ours, studies = [], []
        # One study for each measure, with each stratifier in turn. The scorecard runs between them.
        for measure in range(len(RISKS)):
            study.write_text(yaml.safe_dump(as_study(measure, list(SHARES)[4 * measure % len(SHARES)])))
            studies.append(command("estimate", study, "--jobs", 1, checkout=options.release).cpu)
            if measure in (2, 7):
                ours.append(command("estimate", scorecard, "--jobs", 1, watch_memory=True))
        baseline, cpu = sum(studies) * len(SHARES), sum(one.cpu for one in ours) / len(ours)
        print(f"90 studies, from a sample of 10  {baseline:6.0f} CPU s")
        print(f"one scorecard                    {cpu:6.1f} CPU s, {ours[0].megabytes:.0f} MB")
        print(f"ratio                            {baseline / cpu:6.0f}", flush=True)
        if not options.no_batch:
            scorecard.write_text(yaml.safe_dump(protocol(data=protocol()["data"] | {"path": "stays.csv"})))
            batch = command("render", scorecard, "--each", "hospital", "--out", Path(scratch, "out"), watch_memory=True)
            print(
                f"30 hospitals and their total     {batch.seconds:6.0f} s as HTML, {batch.megabytes:.0f} MB on "
                "all cores"
            )
            print(f"against the one scorecard        {batch.cpu / cpu:6.1f} times the CPU")


if __name__ == "__main__":
    main()
