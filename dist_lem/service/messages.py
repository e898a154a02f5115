"""What passes between the server and its workers. The server never imports `tasks`, which loads the solvers."""

from http import HTTPStatus
from typing import Literal, NamedTuple, TypedDict

TaskName = Literal["form_coalition", "write_report", "write_coalition_page", "warm_up"]


class Task(NamedTuple):
    """A function of `tasks`, by its name, and the arguments to call it with."""

    name: TaskName
    arguments: tuple[object, ...] = ()


class BodyFault(TypedDict):
    """One thing that is wrong with a request's body, in the form that FastAPI gives its own."""

    loc: list[str | int]  # "body", and then the field's path
    msg: str
    type: str


class TaskResult(NamedTuple):
    """How a task ended."""

    status: HTTPStatus
    content: str | list[BodyFault] = ""  # the reply if it succeeded, and otherwise what went wrong
