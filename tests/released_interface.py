"""Describe the interface of the installed package, for comparison with that of a release."""

import inspect
from importlib import import_module

import typer.main
from pydantic import BaseModel

import expandercs as xcs
from expandercs.cli.commands import app
from expandercs.decoders import registry


def parameters(function):
    """Name, kind and default of each parameter."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def look_up(name):
    module, _, attribute = name.partition(":")
    found = import_module(f"expandercs.{module}".rstrip("."))
    for part in filter(None, attribute.split(".")):
        found = getattr(found, part)
    return found


def signatures(names):
    """The parameters of each function, and of each class with its own public methods. None for what has none."""
    described = {}
    for name in names:
        found = look_up(name)
        described[name] = parameters(found) if inspect.isfunction(found) or inspect.ismethod(found) else None
        if inspect.isclass(found) and not issubclass(found, Exception | BaseModel):
            described[name] = parameters(found)
            members = {member for base in found.__mro__ if "expandercs" in base.__module__ for member in vars(base)}
            described |= signatures(f"{name}.{member}" for member in sorted(members) if not member.startswith("_"))
    return described


def flags():
    commands = typer.main.get_command(app).commands
    return {
        name: sorted(flag for parameter in command.params for flag in [*parameter.opts, *parameter.secondary_opts])
        for name, command in commands.items()
    }


def decoder_options():
    return {name: parameters(registry.find(name).solve)[1:] for name in registry.BUILT_IN}


def exported():
    return [f":{name}" for name in xcs.__all__]
