"""A fit's checks on itself, in plain words."""

from pftvp.report.fit.tables import FitTables, Tables

# What holds if the check passes, and how its value reads. {} is the name after the colon.
_MEANINGS = {
    "smoother_finished": ("The smoother found a path that the model can follow", ""),
    "unconverged_paths": ("The smoother's paths have settled", "{:.0%} have not"),
    "effective_draws": ("There are enough independent draws", "{:,.0f} draws"),
    "gap_between_halves": ("Two independent halves of the draws agree", "{:.2f} sd apart"),
    "gap_early_to_late": ("The early and the late draws agree", "{:.2f} sd apart"),
    "spread_of_weights": ("The drawn paths count about equally", "log weights vary by {:.2f}"),
    "gap_to_filter": ("Smoother and filter agree at the last row", "{:.2f} sd apart"),
    "finite": ("The {} estimates are finite", ""),
    "lost_forecasts": ("The forecast's paths stay finite", "{:.1%} do not"),
    "decades_of_band": ("No band is far wider than its prior", "{:.1f} powers of ten wider"),
    "information": ("The data say something of {}", "{:.2g} nats"),
    "last_gain": ("The optimiser has settled", "its last step gained {:.2g}"),
}


def check_count(result: Tables) -> str:
    count, failed = len(result.checks), int((~result.checks["ok"]).sum())
    if failed:
        return f"Checks of the fit: {failed} of {count} failed"
    return f"Checks of the fit: {count} of {count} passed"


def check_table(result: FitTables) -> list[list[str]]:
    """A table, header first, and then the failed checks."""
    rows = [["result", "what should hold", "found", "name"]]
    for name, value, ok in result.checks.sort_values("ok", kind="stable").to_numpy():
        kind, _, subject = name.partition(":")
        claim, found = _MEANINGS.get(kind, ("", "{:.3g}"))
        rows.append(
            ["passed" if ok else "failed", claim.format(subject), found.format(value), name]
        )
    return rows
