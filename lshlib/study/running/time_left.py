"""An estimate of how long a sweep still needs, with its reports counted in."""

import math
import time

REPORT_SECONDS = 20  # a guess for one report on one core, until one has been rendered


class TimeLeft:
    """Counts down the runs, and then the reports, of which `jobs` go at once."""

    def __init__(self, runs: int, reports: int, jobs: int) -> None:
        self._runs = runs
        self._reports = reports
        self._jobs = jobs
        self._run_ends: list[float] = []
        self._report_ends: list[float] = []
        self._reports_began = time.monotonic()

    def one_done(self) -> None:
        if len(self._run_ends) < self._runs:
            self._run_ends.append(time.monotonic())
            self._reports_began = self._run_ends[-1]
        else:
            self._report_ends.append(time.monotonic())

    def seconds(self) -> float | None:
        """None while there is nothing to go by: the first runs also wait for kernels and for compiling."""
        runs_left = self._runs - len(self._run_ends)
        reports_left = self._reports - len(self._report_ends)
        each_report: float = REPORT_SECONDS
        if self._report_ends:  # the reports that are under way count as half done
            done = len(self._report_ends) + min(reports_left, self._jobs - 1) / 2
            each_report = self._jobs * (self._report_ends[-1] - self._reports_began) / done
        seconds = each_report * math.ceil(reports_left / self._jobs)
        if runs_left:
            warm = self._run_ends[self._jobs - 1 :]
            if len(warm) < 2:
                return None
            seconds += runs_left * (warm[-1] - warm[0]) / (len(warm) - 1)
        return seconds

    def in_words(self) -> str:
        """Such as "about 3 min left", or nothing."""
        seconds = self.seconds()
        if not seconds:
            return ""
        if seconds < 100:
            return f"about {math.ceil(seconds)} s left"
        return f"about {seconds / 60:.0f} min left"
