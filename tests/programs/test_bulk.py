from contextlib import nullcontext

import pytest

from programs import bulk
from programs.prepared import keeping_plans
from programs.workflow.models import Job


@pytest.mark.parametrize("count", [1, bulk.FEW, bulk.FEW + 1])
@pytest.mark.parametrize("plans", [nullcontext, keeping_plans])
def test_each_row_is_stored_as_it_was_under_the_id_that_it_got(grda, count, plans):
    texts = [f"It's {n}%s of \\ 100%" for n in range(count)]
    rows = [Job(utility=grda.utility, kind=text, arguments={"text": text}, status=Job.Status.DONE) for text in texts]
    with plans():
        bulk.insert(rows)

    stored = Job.objects.in_bulk([row.pk for row in rows])
    found = [(stored[row.pk].kind, stored[row.pk].arguments, stored[row.pk].status) for row in rows]
    assert found == [(text, {"text": text}, "done") for text in texts]
