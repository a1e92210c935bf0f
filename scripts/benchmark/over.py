"""`isac-gym benchmark --over`: one setting, and its values."""

import dataclasses
import re
from contextlib import suppress
from typing import Any, TypeVar, get_args

from isac_gym.model.arrays import parse_grid

Group = TypeVar("Group")


@dataclasses.dataclass(frozen=True)
class Over:
    """A sweep's task is read as if the setting's own flag had the first value. The library then varies it."""

    name: str
    texts: list[str]

    @classmethod
    def parse(cls, text: str) -> "Over":
        name, _, values = text.partition("=")
        has_lists = name.strip("- ") in ("constraint", "objective")  # as in keep:0,5
        texts = [each.strip() for each in re.split(r",(?![-+. ]*\d+[.\d]*(?![*.\d]))" if has_lists else ",", values)]
        if not name.strip("- ") or not all(texts):
            raise ValueError(f"--over {text!r} is not a setting and its values, such as snr-db=0,10,20")
        return cls(name.strip("- ").replace("-", "_"), texts)

    @property
    def values(self) -> list[Any]:
        return [self._value(text) for text in self.texts]

    def first(self, name: str, given: Any, as_text: bool = False) -> Any:
        """The value of the flag for `name`, which was `given`."""
        if name != self.name:
            return given
        if given is not None:
            raise ValueError(f"--{name.replace('_', '-')} and --over both set {name}; leave one out")
        return self.texts[0] if as_text and self.texts[0] != "none" else self.values[0]

    def first_in(self, flags: Group) -> Group:
        """The same, for a group of flags."""
        group: Any = flags
        for field in dataclasses.fields(group):
            if field.name == self.name:
                is_text = str in get_args(get_args(field.type)[0])
                return dataclasses.replace(group, **{self.name: self.first(self.name, vars(group)[self.name], is_text)})
        return flags

    def _value(self, text: str) -> Any:
        for kind in int, float:
            with suppress(ValueError):
                return kind(text)
        if re.fullmatch(r"\d+x\d+", text):
            return parse_grid(text, "--over")
        return None if text == "none" else text
