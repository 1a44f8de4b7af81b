"""List the public Python API: each function with its arguments, and each class with its members.

python tests/public_api.py > tests/fixtures/api-VERSION.txt        when a version is released
"""

import dataclasses
import inspect

import screener


def arguments(name, function):
    for index, parameter in enumerate(inspect.signature(function).parameters.values()):
        by_position = parameter.kind is parameter.POSITIONAL_OR_KEYWORD
        yield f"{name}({parameter.name})" + (f" at {index}" if by_position else "")


def public_api():
    for name in screener.__all__:
        yield name
        value = getattr(screener, name)
        if inspect.isfunction(value):
            yield from arguments(name, value)
        elif inspect.isclass(value):
            fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
            members = {*dir(value), *(field.name for field in fields)}
            for member in sorted(member for member in members if not member.startswith("_")):
                yield f"{name}.{member}"
                if inspect.isfunction(method := getattr(value, member, None)):
                    yield from arguments(f"{name}.{member}", method)
            if name in ("Lab", "Plan", "Sample", "Settings", "Assay"):
                yield from arguments(name, value)


if __name__ == "__main__":
    print("\n".join(public_api()))
