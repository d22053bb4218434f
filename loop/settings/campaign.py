"""A campaign, checked and compiled: everything that is known before the log is opened."""

from collections.abc import Iterator
from contextlib import contextmanager

from loop.design.settings import DesignSettings
from loop.errors import InputError, within_memory
from loop.log.entries import HOURS
from loop.numerics.dynamics.model import DynamicModel
from loop.settings.keys import Settings
from loop.settings.parsing import parse_settings, validated
from loop.settings.rivals import Rival, class_name, compile_rivals
from loop.settings.source import Source


class CompiledCampaign:
    """`problem` is [model]'s. It reads the data and plans the runs for all the `rivals`."""

    def __init__(self, source: Source) -> None:
        self.source, self.place, self.folder = source, source.place, source.folder
        self.settings: Settings = parse_settings(source)
        model = self.settings.model.name.rpartition(":")[2] or class_name(source.experiment)
        self.name = self.settings.name or (source.file.stem if source.file else model)
        with self.named_errors():
            self.rivals = compile_rivals(self.settings, source)
            self.problem = self.rivals[0].problem
            self._require_fit_for_engine()
            for criterion in self.settings.design.criterion:
                self.require_rivals_for(criterion, "[design] criterion")
            if self.problem.held and self.problem.across_sittings:
                raise InputError(
                    "[noise] across: the sittings of a list's experiments are unknown. Move their "
                    "readings to [[data]], with a file for each sitting."
                )

    def rival(self, label: str) -> Rival | None:
        """A log of format 1 gives no label, and means [model]."""
        return next((rival for rival in self.rivals if label in (rival.label, "")), None)

    @property
    def runs_per_sitting(self) -> int | None:
        """After which the schedule waits for a new one."""
        return self.settings.schedule.runs_per_sitting or (
            1 if self.problem.across_sittings else None
        )

    @property
    def has_cost(self) -> bool:
        """Whether [model] states one. If not, the cost is lab time."""
        return bool(self.problem.cost.labels)

    @property
    def cost_unit(self) -> str:
        return self.problem.cost.labels[0].unit if self.has_cost else HOURS

    def design_settings(self, place: str = "design", **changes: object) -> DesignSettings:
        """[design] with some keys changed, and checked again. None changes nothing."""
        own = self.settings.design.model_dump(exclude_unset=True)
        return validated(
            DesignSettings, own | {k: v for k, v in changes.items() if v is not None}, place
        )

    def require_rivals_for(self, criterion: str, place: str) -> None:
        if criterion == "discriminate" and len(self.rivals) == 1:
            raise InputError(f'{place}: "discriminate" needs models to tell apart. Add [[rivals]].')

    @contextmanager
    def named_errors(self) -> Iterator[None]:
        """Put the file's name before a message that starts from one of its tables."""
        try:
            with within_memory(self.place):
                yield
        except InputError as error:
            message = f"{self.place}: {error}" if str(error).startswith("[") else str(error)
            if self.source.file is None:  # so there is no command line either
                message = message.replace("--db", "`db=`").replace(
                    "--replicate", "`replicate=True`"
                )
            if message != str(error):
                raise InputError(message) from error
            raise

    def _require_fit_for_engine(self) -> None:
        model = self.problem.model
        if self.settings.design.engine == "native":
            return
        if self.settings.stop.max_cost:
            raise InputError(
                '[design] engine: "pyomo-doe" cannot keep max_cost. Remove one of them.'
            )
        if isinstance(model, DynamicModel) and model.timing.inputs:
            raise InputError(
                '[design] engine: "pyomo-doe" cannot design times. In [timing], give one duration '
                "and list the samples, or remove the key."
            )
