"""The answer of `size`, in plain words."""

from worstdep.reporting.digits import as_given
from worstdep.results.details import details_of
from worstdep.results.record import Record


def sentences(result: Record) -> str:
    record = details_of(result)["size"]
    name, proven, broken, assumed = record["constant"], record["proven_at"], record["broken_at"], record["assumed_at"]
    several = len(record["requirements"]) > 1
    limits = "every requirement is" if several else "the limit is"
    said = [f"No {name} was found at which {limits} shown to be met."]
    if proven is not None:  # with all its digits, since only that value is certified
        said = [f"At {name} = {as_given(proven)} {limits} met."]
    said.append(
        f"No {name} in the range was found to be broken." if broken is None else f"At {broken:.5g} a limit is broken."
    )
    if assumed is not None:
        price = "" if proven is None else f", so what is not known costs {abs(proven - assumed):.3g}"
        said.append(f"The assumed copula would ask for {assumed:.4g}{price}.")
    governing = f" for {result.case.get('requirement', result.case['name'])}, which governs," if several else ""
    return " ".join([*said, f"All that follows is{governing} at {name} = {as_given(record['at'])}."])
