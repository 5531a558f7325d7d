"""Monte Carlo campaigns. docs/campaign.md is the manual."""

from proxops.campaign.runner import fly_again, run_campaign

__all__ = ["fly_again", "run_campaign"]
