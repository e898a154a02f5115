"""Keeping a plug-in's `sys.exit` from ending the program that runs it, or one of Ray's workers."""

import signal
import traceback
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class PluginExit(Exception):
    """A plug-in called `sys.exit`. Unlike SystemExit, this fails a trial as any other exception does."""


def exit_as_error(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Decorate a function that calls the user's code, so that `sys.exit` there raises PluginExit."""

    @wraps(function)
    def guarded(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        try:
            return function(*arguments, **keywords)
        except SystemExit as request:
            if comes_from_a_signal(request):
                raise
            raise PluginExit(f"the plug-in called sys.exit({request.code!r})") from request

    return guarded


def comes_from_a_signal(request: SystemExit) -> bool:
    """Say whether a signal's handler raised it, as Ray's does at SIGTERM. The plug-in then only happened to run."""
    handlers = [signal.getsignal(number) for number in signal.valid_signals()]
    handlers_code = {getattr(handler, "__code__", None) for handler in handlers}
    return any(frame.f_code in handlers_code for frame, _line in traceback.walk_tb(request.__traceback__))
