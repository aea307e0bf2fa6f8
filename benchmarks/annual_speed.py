"""What the annual report's tests add to a batch of the example scorecard, in CPU time.

Nothing is rendered. That costs the same with the tests or without, so a whole batch's ratio is nearer 1 than this.
"""

import argparse
import time
import warnings
from unittest import mock

import pandas as pd
import yaml
from measuring import ROOT, machine

from targetstudy import Protocol
from targetstudy.bundles.contents import read_contents
from targetstudy.bundles.layout import lay_out
from targetstudy.bundles.over_years.request import AnnualRequest
from targetstudy.kinds import kind_of
from targetstudy.simulation.exports import visit_records


def timed(work):
    began = time.process_time()
    return work(), time.process_time() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--systems", type=int, default=3, choices=range(3, 301, 3), metavar="3, 6, ...")
    parser.add_argument("--persons", type=int, default=4000, help="of each system")
    options = parser.parse_args()
    machine()
    warnings.simplefilter("ignore")
    mapping = yaml.safe_load((ROOT / "parameters" / "scorecard.yml").read_text(encoding="utf-8"))
    del mapping["data"]["path"]
    parts = (visit_records(3 * options.persons, seed) for seed in range(options.systems // 3))
    records = pd.concat(
        part.assign(health_system=part.health_system + str(n), patient_id=part.patient_id + f"-{n}")
        for n, part in enumerate(parts)
    )
    protocol = Protocol.from_dict(mapping)
    contents, without = timed(lambda: read_contents(protocol, records))
    layout, headlines, within = lay_out(protocol, contents.records.parameters, {}, ["system", "year"]), {}, 0
    for place in layout.places:
        task, masking = timed(lambda place=place: contents.report(place.parameters, place.across, 1))
        with mock.patch("targetstudy.scorecard.measure.has_parts", lambda cohort: False):
            results, alone = timed(task)
        without += masking + alone
        if place.is_total:
            results, with_parts = timed(task)
            within += with_parts - alone
        headlines[place] = kind_of(protocol).headline(results)
    _, tests = timed(lambda: contents.annual(headlines, AnnualRequest(layout=layout)))
    print(f"{len(records):,} simulated records, {options.systems} systems by 3 years")
    print(f"the reports' own estimates       {without:6.1f} s")
    print(f"the gaps within and between sites {within:5.1f} s")
    print(f"changes, trends, sites and plans {tests:6.1f} s")
    print(f"ratio                            {(without + within + tests) / without:6.2f}")


if __name__ == "__main__":
    main()
