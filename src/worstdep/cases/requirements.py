"""A case with several requirements, each of which has its own model, risk or limit."""

from collections.abc import Mapping
from typing import Any

from worstdep import validate
from worstdep.errors import InputError

_OWN_KEYS = ("model", "risk", "limit", "quantity", "monotone")


def names_of(case: Mapping[str, Any]) -> list[str]:
    """Those of a case from which none has been chosen yet."""
    if (requirements := case.get("requirements")) is None:
        return []
    if not isinstance(requirements, Mapping) or not requirements:
        raise InputError("requirements must map names to their keys, as in {piping: {limit: {index: 4.2}}}.")
    return [validate.text(name, "The name of a requirement") for name in requirements]


def chosen(case: Mapping[str, Any], name: Any) -> dict[str, Any]:
    """The case of one requirement. Its keys replace the case's own."""
    if not names_of(case):
        if case.get("requirement") == name:
            return dict(case)
        raise InputError(f"requirement={name}: the case has no requirements to choose from.")
    name = validate.choice(str(name), "requirement", names_of(case))
    own = validate.mapping(case["requirements"][name] or {}, f"requirements.{name}", optional=_OWN_KEYS)
    if "model" in own and case.get("monotone") and "monotone" not in own:
        raise InputError(f"requirements.{name} has its own model, so it needs its own monotone. Move that key there.")
    if "risk" in own and "limit" not in own and case.get("limit") is not None and _differ_in_unit(own["risk"], case):
        raise InputError(f"requirements.{name} has another kind of risk than the case, so it needs its own limit.")
    shared = {key: value for key, value in case.items() if key != "requirements"}
    return shared | own | {"name": f"{case.get('name', 'case')}, {name}", "requirement": name}


def _differ_in_unit(risk: Any, case: Mapping[str, Any]) -> bool:
    """A limit on a probability says nothing of a quantile."""
    risks = [each for each in (risk, case.get("risk")) if isinstance(each, Mapping)]
    return len({"threshold" in each for each in risks}) > 1
