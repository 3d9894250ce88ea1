"""Routes that show a result to people: the report, and tables for spreadsheets."""

import contextlib
from collections.abc import Iterator

import orjson
from flask import Blueprint, Response, request

from schemas.catalogue import TableList
from schemas.errors import FiscusError
from schemas.wording import shown, suggestion
from service.api.context import caller, reply, store, taking_turns
from service.reports.page import CONTENT_POLICY, html
from service.reports.report import Report

routes = Blueprint("reports", __name__, url_prefix="/v1")

WORKBOOK_TYPES = ("application/vnd.openxmlformats-officedocument.spreadsheetml.sheet", "application/octet-stream")
"""The second is given on request. Generators of clients know it as a download, and not the first."""


@routes.get("/jobs/<job:job_id>/report")
def get_report(job_id: str) -> Response:
    with _report_of(job_id) as report:
        return Response(html(report), headers={"Content-Security-Policy": CONTENT_POLICY}, mimetype="text/html")


@routes.get("/jobs/<job:job_id>/tables")
def list_tables(job_id: str) -> Response:
    with _report_of(job_id) as report:
        return reply(TableList(tables=list(report.tables)))


@routes.get("/jobs/<job:job_id>/tables.xlsx")
def get_workbook(job_id: str) -> Response:
    with _report_of(job_id) as report:
        download = {"Content-Disposition": 'attachment; filename="tables.xlsx"'}
        media_type = request.accept_mimetypes.best_match(WORKBOOK_TYPES, WORKBOOK_TYPES[0])
        return Response(report.workbook(), headers=download, mimetype=media_type)


@routes.get("/jobs/<job:job_id>/tables/<name>.csv")
def get_table(job_id: str, name: str) -> Response:
    with _report_of(job_id) as report:
        if name not in report.tables:
            message = f"This job has no table {shown(name)}. {suggestion(name, report.tables)}"
            raise FiscusError("NOT_FOUND", "TABLE_NOT_FOUND", message)
        download = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
        return Response(report.tables[name].to_csv(), headers=download, mimetype="text/csv")


@contextlib.contextmanager
def _report_of(job_id: str) -> Iterator[Report]:
    job = store().find(caller(), job_id).shown()
    if job["state"] != "SUCCEEDED":
        hint = "See its error." if job["done"] else "Wait until it is done."
        raise FiscusError("FAILED_PRECONDITION", "NO_RESULT", f"The job is {job['state']}, so it has no result. {hint}")
    with taking_turns():
        problem = orjson.loads(store().with_part(caller(), job_id, "request")[1] or b"")
        result = orjson.loads(store().with_part(caller(), job_id, "result")[1] or b"")
        yield Report.of_job(job, problem, result)
