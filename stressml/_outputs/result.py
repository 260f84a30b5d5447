"""Where pickles of the first release look for their result."""

from stressml._store.result import Result as Result
