import json
from collections import Counter

from assimilator.cli.app import app
from assimilator.cli.arguments import JsonFlag, StoreArgument

_FIRES_SHOWN = 30


@app.command()
def status(store: StoreArgument, as_json: JsonFlag = False) -> None:
    """Show the daemon's health, its feeds and fires, what it has learnt, failures, and what was set aside."""
    from assimilator.cli.display import show_table
    from assimilator.cycle.fires.learning import summary as learning
    from assimilator.printable import printable
    from assimilator.reading import store_summary
    from state.store import Store

    report = store_summary.status(Store(store))
    report["learnt"] = learning.statuses(Store(store))
    if as_json:
        print(json.dumps(report, allow_nan=False))
        return
    print(f"Daemon: {report['service']['state']}")
    for problem in report["service"]["problems"]:
        print(f"  {printable(problem)}")
    counts = Counter(fire["status"] for fire in report["fires"])
    print(
        "Fires:",
        ", ".join(f"{count} {status}" for status, count in sorted(counts.items())) or "none",
        end="\n\n",
    )
    show_table("Feeds", report["feeds"])
    newest = sorted(report["fires"], key=lambda fire: fire["last_observed"] or "", reverse=True)[
        :_FIRES_SHOWN
    ]
    shown = [{key: value for key, value in fire.items() if key != "lacked"} for fire in newest]
    show_table(f"Fires (the newest {len(shown)} of {counts.total()})", shown)
    show_table("Learnt across fires (changes to the log-odds of burning)", report["learnt"])
    show_table("Regions", report["regions"])
    show_table("Failures", report["failures"])
    show_table("Undelivered alerts", report["undelivered_alerts"])
    aside = [{key: row[key] for key in ("time", "feed", "where", "reason")} for row in report["set_aside"]]
    show_table(f"Set aside (the newest {len(aside)} of {report['set_aside_count']})", aside)
