"""Ways to choose meters. A strategy submits its choices to a `Task` and says why it stopped."""

from collections.abc import Callable

from placement.planning.search.task import Task
from placement.planning.strategies import addition, auto, local_search, optimal, removal
from placement.results import Stop

BY_NAME: dict[str, Callable[[Task], Stop]] = {
    "auto": auto.auto,
    "removal": removal.removal,
    "addition": addition.addition,
    "local-search": local_search.local_search,
    "optimal": optimal.optimal,
}
