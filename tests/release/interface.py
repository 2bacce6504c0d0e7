"""A description, as JSON values, of all that a user's program can name."""

import dataclasses
import inspect
from importlib import import_module
from typing import get_args

import typer
from pydantic import BaseModel

from fundwatch.cli.main import app
from fundwatch.console.server import application
from fundwatch.embedded import Embedded
from fundwatch.kafka.worker.health import Health
from fundwatch.kafka.worker.metrics import Metrics, Overview
from fundwatch.methods.registry import kinds, monitor_class


def describe(state):
    """`state` is a folder whose monitors have open alerts, so that every metric has labels."""
    packages = ["fundwatch", *(f"fundwatch_kernels.{kind}" for kind in kinds())]
    return {
        "python": {name: _package(import_module(name)) for name in packages},
        "commands": dict(_commands(typer.main.get_command(app), "fundwatch")),
        "config": {kind: _keys(monitor_class(kind).settings_type) for kind in kinds()},
        "routes": {
            f"{route.method} {route.resource.canonical}": True
            for route in application(None, "token").router.routes()
        },
        "metrics": _metrics(state),
    }


def _package(package):
    return {name: _object(getattr(package, name)) for name in package.__all__}


def _object(value):
    if not inspect.isclass(value):
        return _signature(value) if callable(value) else {}
    members = {
        name: _signature(member) if callable(member) else {}
        for name, member in inspect.getmembers(value)
        if not name.startswith("_") and not any(hasattr(b, name) for b in (int, tuple, Exception))
    }
    if dataclasses.is_dataclass(value):
        members |= {field.name: {} for field in dataclasses.fields(value)}
    found = {"members": members}
    if issubclass(value, Exception):
        return found | {"bases": {base.__name__: True for base in value.__mro__[1:]}}
    if issubclass(value, tuple):
        found["unpacks_to"] = " ".join(value._fields)
    # Only `replay` makes a `Replay`.
    return found if value.__name__ == "Replay" else found | _signature(value)


def _signature(function):
    arguments, required = {}, []
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        argument = arguments[parameter.name] = {}
        if parameter.kind is not parameter.KEYWORD_ONLY:
            argument["position"] = position
        if parameter.kind is not parameter.POSITIONAL_ONLY:
            argument["by_name"] = True
        if parameter.default is parameter.empty:
            required.append(parameter.name)
        elif not callable(parameter.default):
            argument["default"] = repr(parameter.default)
    return {"arguments": arguments, "required": required}


def _commands(command, path):
    flags, required = {}, []
    for parameter in command.params:
        is_option = parameter.param_type_name == "option"
        names = [*parameter.opts, *parameter.secondary_opts] if is_option else ["ARGUMENT"]
        required += names[:1] * parameter.required
        about = {"values": 0 if getattr(parameter, "is_flag", False) else parameter.nargs}
        if parameter.multiple:
            about["repeats"] = True
        if parameter.envvar:
            about["variable"] = parameter.envvar
        if parameter.default is not None:
            about["default"] = str(parameter.default)
        if choices := parameter.type_descriptor.choices:
            about["choices"] = dict.fromkeys(map(str, choices), True)
        flags |= dict.fromkeys(names, about)
    yield path, {"flags": flags, "required": required}
    if hasattr(command, "list_commands"):
        context = typer.Context(command)
        for name in command.list_commands(context):
            # A study's command finds its flags only when it is used.
            used = command.get_command(context, name).make_context(name, [], resilient_parsing=True)
            yield from _commands(used.command, f"{path} {name}")


def _keys(model):
    def tables(annotation):
        if isinstance(annotation, type) and issubclass(annotation, BaseModel):
            yield annotation
        for argument in get_args(annotation):
            yield from tables(argument)

    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    return {
        "keys": {
            key: _keys(inner) if (inner := next(tables(field.annotation), None)) else {}
            for key, field in fields.items()
        },
        "required": [key for key, field in fields.items() if field.is_required()],
    }


def _metrics(state):
    metrics = Metrics(Health(["monitor"], 1), cap=100)
    with Embedded(state, writer=False) as fleet:
        statuses = {status.name: status for status in fleet.statuses()}
        metrics.overviews = [Overview(statuses, list(fleet.engine.feeds()))]
    metrics.lag.labels("monitor").set(0)
    metrics.job_seconds.labels("weights", "calibrate").observe(1)
    return {
        family.name: {"type": family.type, "labels": dict.fromkeys(family.samples[0].labels, True)}
        for family in metrics.registry.collect()
        if family.name.startswith("fundwatch_") and family.samples
    }
