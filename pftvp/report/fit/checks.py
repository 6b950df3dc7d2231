"""A fit's checks on itself, in plain words."""

from pftvp.report.fit.alarms import alarm_in, failed_names
from pftvp.report.fit.tables import FitTables, Tables

_MOST_NAMED = 10
# What holds if the check passes, and how its value reads. {} is the name after the colon.
_MEANINGS = {
    "smoother_finished": ("The smoother found a path that the model can follow", ""),
    "unconverged_paths": ("The smoother's paths have settled", "{:.0%} have not"),
    "effective_draws": ("There are enough independent draws", "{:,.0f} draws"),
    "stuck_chains": ("No chains are stuck", "{:.0%} are, and are left out"),
    "r_hat": ("The chains agree with each other", "R-hat {:.3f}, where 1 is ideal"),
    "gap_between_halves": ("Two populations of chains that share nothing agree", "{:.2f} sd apart"),
    "gap_in_evidence": ("Two populations agree on the log-likelihood", "{:,.2f} apart"),
    "gap_early_to_late": ("The early and the late draws agree", "{:.2f} sd apart"),
    "spread_of_weights": ("The drawn paths count about equally", "log weights vary by {:.2f}"),
    "power_of_weights": ("The paths' weights needed little flattening", "to the power {:.2g}"),
    "solver_error": ("Half the solver's step gives the same log-likelihood", "{:,.2f} apart"),
    "smoothed_misfit": ("The smoothed paths run through the readings of {}", "{:.1f} sd of misfit"),
    "constants_without_smoothing": ("The filter alone can find the constants", ""),
    "gap_to_filter": ("Smoother and filter agree at the last row", "{:.2f} sd apart"),
    "finite": ("The {} estimates are finite", ""),
    "lost_forecasts": ("The forecast's paths stay finite", "{:.1%} do not"),
    "decades_of_band": ("No band is far wider than its prior", "{:.1f} powers of ten wider"),
    "information": ("The data say something of {}", "{:.2g} nats"),
    "last_gain": ("The optimiser has settled", "its last step gained {:.2g}"),
}


def check_summary(result: Tables) -> str:
    """Checks are counted only if all passed, since many passes do not make up for one failure."""
    if failed := telling_failures(result):
        more = f" and {len(failed) - _MOST_NAMED} more" * (len(failed) > _MOST_NAMED)
        return f"Checks of the fit that failed: {', '.join(failed[:_MOST_NAMED])}{more}"
    return f"Checks of the fit: {len(result.checks)} of {len(result.checks)} passed"


def telling_failures(result: Tables) -> list[str]:
    """Beside an alarm only its own, since the others may just follow from it."""
    alarm = alarm_in(result)
    return [name for name in failed_names(result) if not alarm or name in alarm.checks]


def check_table(result: FitTables) -> list[list[str]]:
    """A table, header first, and then the failed checks. Beside an alarm, a pass means little."""
    checks = result.checks[~result.checks["ok"]] if alarm_in(result) else result.checks
    rows = [["result", "what should hold", "found", "name"]]
    for name, value, ok in checks.sort_values("ok", kind="stable").to_numpy():
        kind, _, subject = name.partition(":")
        claim, found = _MEANINGS.get(kind, ("", "{:.3g}"))
        rows.append(
            ["passed" if ok else "failed", claim.format(subject), found.format(value), name]
        )
    return rows
