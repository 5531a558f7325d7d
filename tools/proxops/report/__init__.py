"""Self-contained HTML reports of runs and campaigns. docs/report.md is the manual."""

from proxops.report.run_page import write_report

__all__ = ["write_report"]
