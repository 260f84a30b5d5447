"""What a command returns."""

from stressml._store.contents import ResultParts


class Result(ResultParts):
    def __repr__(self) -> str:
        return f"<{self.command} result: {self.finding} Tables: {', '.join(self.tables)}.>"
