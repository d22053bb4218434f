"""The Python API. The command line is a thin layer over it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, get_args

from threadpoolctl import threadpool_limits

from loop.cycle.data_on_hand import OnHand
from loop.cycle.fitted import Fitted
from loop.cycle.preview import Preview
from loop.cycle.session import open_session
from loop.cycle.telling import read_results
from loop.design.settings import Criterion
from loop.errors import InputError, suggest
from loop.imports import importing_from
from loop.lab.make_safe import secure, secure_without_device
from loop.log.alarm import sound_alarm
from loop.log.history import History, default_log
from loop.log.outcome import Outcome, outcome_of
from loop.registry import Device
from loop.rehearsal.rehearse import rehearse
from loop.rehearsal.scorecard import Rehearsal
from loop.report import notebook
from loop.settings.campaign import CompiledCampaign
from loop.settings.device import build_device
from loop.settings.source import Source
from loop.tables import frames
from loop.tables.export import export

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


Inputs: TypeAlias = "Mapping[str, Any] | Sequence[Mapping[str, Any]] | pd.DataFrame"


class Campaign:
    """A campaign's settings and its log. Bad input raises `loop.InputError`.

    `settings` is a campaign file's path, or a mapping with its tables; `file` is another name for
    it. `model` is an experiment or a list of them, in place of [model]. `rivals` are further
    ones, by label.
    """

    def __init__(
        self,
        settings: str | PathLike[str] | Mapping[str, Any] | None = None,
        db: str | PathLike[str] | None = None,
        model: object = None,
        *,
        file: str | PathLike[str] | None = None,
        rivals: Mapping[str, object] | None = None,
    ) -> None:
        if settings is not None and file is not None:
            raise InputError("settings and file are two names for one argument. Give only one.")
        if not isinstance(db, str | PathLike | None):
            raise InputError(
                f"db: is a {type(db).__name__}, not the log's path. An experiment goes in `model=`."
            )
        given = settings if file is None else file
        source = Source.of({} if given is None else given, model, rivals)
        self._campaign = CompiledCampaign(source)
        self.db = default_log(source.file or self._campaign.name) if db is None else Path(db)
        self._last_fit: tuple[object, Fitted] | None = None  # with the data that it was made from

    @contextmanager
    def _working(self) -> Iterator[CompiledCampaign]:
        campaign = self._campaign
        # The matrices are small: more threads only cost time, and make results vary.
        with campaign.named_errors(), threadpool_limits(1), importing_from(campaign.folder):
            try:
                yield campaign
            finally:
                sound_alarm(self.db)

    def run(self, device: Device | None = None) -> Outcome:
        """Run or resume the cycle until it stops, on `device` or else on the file's own."""
        with self._working() as campaign:
            try:
                if isinstance(device, type):
                    raise InputError(f"device is a class. Pass an instance: {device.__name__}(…).")
                if device is None:
                    device = build_device(campaign, campaign.settings.device)
            except Exception:
                secure_without_device(self.db)
                raise
            if failure := secure(self.db, device):
                return failure
            on_hand = OnHand(campaign, self.db)
            with (
                notebook.campaign_progress(self.db),
                open_session(campaign, on_hand, planning=True, device=device) as session,
            ):
                return session.run(device)

    def ask(self) -> Outcome:
        """Log the next batch as waiting and return its `designs`, or say why there is none."""
        with self._working() as campaign:
            on_hand = OnHand(campaign, self.db)
            with open_session(campaign, on_hand, planning=True) as session:
                return session.ask()

    def tell(
        self,
        result: "str | PathLike[str] | Mapping[str, Any] | pd.DataFrame",
        keys: Mapping[str, Any] | None = None,
        replicate: bool = False,
    ) -> Outcome:
        """Add a result: a data file, a frame, or readings by name. `keys` are those of [[data]].

        Inputs that readings or a frame leave out are taken from the waiting designs, in order.
        """
        with self._working() as campaign:
            on_hand = OnHand(campaign, self.db)
            told = read_results(campaign.problem, on_hand, result, dict(keys or {}), replicate)
            with open_session(campaign, on_hand, planning=False) as session:
                return session.tell(told)

    def exclude(self, number: int, undo: bool = False) -> Outcome:
        """Leave an experiment out of the fit, or with `undo` bring it back. Its samples stay."""
        with self._working() as campaign:
            on_hand = OnHand(campaign, self.db)
            number = on_hand.logged_number(
                number, *(["excluded"] if undo else ["complete", "waiting"])
            )
            with open_session(campaign, on_hand, planning=False) as session:
                return session.exclude(number, undo)

    def estimate(self, profile: bool = False) -> Outcome:
        """Fit the data on hand. Writes nothing."""
        with self._working() as campaign:
            return Preview(campaign, OnHand(campaign, self.db)).estimate(profile)

    def design(
        self,
        criterion: str | None = None,
        at_guess: bool = False,
        compare: bool = False,
        batch: int | None = None,
    ) -> Outcome:
        """Propose the next experiment, or a `batch`. Writes nothing. The matrix includes them."""
        choices = get_args(Criterion)
        if criterion is not None and criterion not in choices:
            raise InputError(
                f"'{criterion}' is not a criterion. {suggest(str(criterion), choices)}"
            )
        with self._working() as campaign:
            campaign.problem.require_designable()
            campaign.require_rivals_for(criterion or "", "criterion")
            return Preview(campaign, OnHand(campaign, self.db)).design(
                criterion, at_guess, compare, batch
            )

    def rehearse(
        self,
        repeats: int = 20,
        strategies: Sequence[str] = (),
        scheduler: str | None = None,
        progress: Callable[[int, int], None] | None = None,
        plausible: bool = False,
    ) -> Rehearsal:
        """Run the campaign `repeats` times on a simulator for each strategy. Writes nothing.

        With `plausible`, each repeat has its own truth, drawn from the plausible values.
        """
        with self._working():
            strategies = [strategies] if isinstance(strategies, str) else strategies
            return rehearse(
                self._campaign,
                repeats,
                strategies,
                scheduler,
                progress or notebook.rehearsal_progress(),
                plausible or self._campaign.settings.rehearse.plausible,
            )

    def predict(self, inputs: Inputs) -> "pd.DataFrame":
        """The fitted model's outputs, with 95 % bands for each value and for a new reading of it.

        `inputs` are by name, in a mapping, a frame or a list of mappings. Writes nothing.
        """
        with self._working():
            return frames.frame_of(self._fitted().predictions(inputs))

    def fitted_model(self, inputs: "Inputs | None" = None) -> Any:
        """A new Pyomo model, solved with its parameters fixed at the estimate, and at `inputs`."""
        with self._working():
            return self._fitted().pyomo_model(inputs)

    def _fitted(self) -> Fitted:
        on_hand = OnHand(self._campaign, self.db)
        if self._last_fit is None or self._last_fit[0] != on_hand.contents:
            self._last_fit = on_hand.contents, Preview(self._campaign, on_hand).fitted()
        return self._last_fit[1]

    def report(self, file: str | PathLike[str] | None = None) -> Path:
        """Write the HTML report, by default beside the log."""
        from loop.report.html import write_report

        sound_alarm(self.db)
        return write_report(History.read(self.db), None if file is None else Path(file), None)[0]

    def figures(self) -> "dict[str, Figure]":
        """The report's figures, by the names of their files."""
        from loop.report.html import figures_of

        return figures_of(History.read(self.db))

    def export(self, folder: str | PathLike[str] | None = None, format: str = "csv") -> list[Path]:
        """Write the log's tables as csv or xlsx, by default beside the log."""
        return export(History.read(self.db), None if folder is None else Path(folder), format)

    def status(self) -> Outcome:
        sound_alarm(self.db)
        return outcome_of(History.read(self.db))

    def iterations(self) -> "pd.DataFrame":
        """A row for each estimate: values, deviations, interval widths and criteria."""
        return frames.iterations(History.read(self.db))

    def experiments(self) -> "pd.DataFrame":
        return frames.experiments(History.read(self.db))

    def measurements(self) -> "pd.DataFrame":
        """A row for each raw sample."""
        return frames.measurements(History.read(self.db))
