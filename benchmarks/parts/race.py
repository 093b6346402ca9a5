"""The everyday jobs at order 3 against release 0.1, and their errors against exact."""

from statistics import geometric_mean

import race

from parts.common import Table, chosen_jobs

MOST_DB = {"p95_db": 0.2, "worst_db": 1, "mean_db": 0.05, "shares_p95_db": 1, "less_old_db": 0.1}


def measure(options):
    table, rows = Table(), {}
    for job in chosen_jobs(options):
        row = race.race(job, options.old, options.new, options.work, options.seed, options.cells or 100)
        rows[job.__name__] = table.add(job.__name__, row)
    ratios = [row["ratio"] for row in rows.values()]
    print(f"Geometric mean {geometric_mean(ratios):.1f} (aim: at least 10), least {min(ratios):.1f} (at least 3)")
    for column, most_db in MOST_DB.items():
        missed = [name for name, row in rows.items() if not abs(row[column]) <= most_db]
        print(f"{column} within {most_db}: {'missed by ' + ', '.join(missed) if missed else 'all'}")
