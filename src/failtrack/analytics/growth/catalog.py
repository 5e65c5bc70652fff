"""Every growth model, by name. A definition in either module of models is found here by itself."""

from difflib import get_close_matches

from failtrack.analytics.growth import gap_models, poisson_models
from failtrack.analytics.growth.model import Model

MODELS: dict[str, Model] = {
    model.name: model
    for module in (poisson_models, gap_models)
    for model in vars(module).values()
    if isinstance(model, Model)
}
_OTHER_NAMES = {
    "musa-basic": "goel-okumoto",
    "hossain-dahiya": "inflection-s",
    "littlewood-verrall-linear": "littlewood-verrall",
}


def find_model(model: str | Model) -> Model:
    """Raises ValueError, with the nearest name, if there is none such."""
    if isinstance(model, Model):
        return model
    name = model.strip().lower().replace("_", "-").replace(" ", "-")
    if (name := _OTHER_NAMES.get(name, name)) in MODELS:
        return MODELS[name]
    near = get_close_matches(name, MODELS, 1)
    hint = f"did you mean {near[0]!r}?" if near else f"there are {', '.join(MODELS)}"
    raise ValueError(f"there is no model {model!r}; {hint}")
