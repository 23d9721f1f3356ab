"""What drivers share in dealing with their channels."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeVar

from labctl.config.document import Document
from labctl.config.fields import Table
from labctl.errors import InputError, InputErrors, suggest
from labctl.instruments import Block, Setup, Stream

Model = TypeVar("Model", bound=Table)


def channel_options(setup: Setup, name: str, model: type[Model]) -> Model:
    """The `options` table of a channel."""
    given = setup.channels[name].options
    return Document("", "").validate(model, "channels", name, "options", data=given)


def option_mistakes(setup: Setup, model: type[Table] = Table) -> Iterator[InputError]:
    for name in setup.channels:
        try:
            channel_options(setup, name, model)
        except InputErrors as failure:
            yield from failure.errors


def unknown_inputs(setup: Setup, inputs: Sequence[str]) -> Iterator[InputError]:
    for name, channel in setup.channels.items():
        if channel.input not in inputs:
            yield InputError(
                f"{setup.name} has no input '{channel.input}'",
                place=f"channels.{name}.input",
                remedy=suggest(channel.input, inputs),
            )


def refused_outputs(setup: Setup) -> Iterator[InputError]:
    for name in setup.outputs:
        yield InputError(
            f"{setup.name} has no outputs",
            place=f"outputs.{name}.instrument",
            remedy="Name the instrument that drives it.",
        )


def polled_streams(
    setup: Setup, measure: Callable[[Sequence[str]], Sequence[float]]
) -> list[Stream]:
    """One stream for each rate. `measure` gives one reading for each channel that it is given."""

    def read(names: Sequence[str], period: float) -> Block:
        values = measure(names)
        return Block(setup.clock(), period, [[value] for value in values])

    by_rate: dict[float, list[str]] = {}
    for name, channel in setup.channels.items():
        by_rate.setdefault(channel.rate, []).append(name)
    return [
        Stream(tuple(names), 1 / rate, partial(read, names, 1 / rate))
        for rate, names in by_rate.items()
    ]
