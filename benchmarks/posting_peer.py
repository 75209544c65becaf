"""The least that a service could do with a measurement: parse it, and make one durable insert."""

import json
import sys
from typing import Any

import uvicorn
from fastapi import FastAPI
from sqlalchemy import Column, Integer, MetaData, Table, Text, insert

from blade.store.database import Database


def main(database_url: str, port: int) -> None:
    # The same driver, pool and durability as the service has.
    database, app = Database(database_url), FastAPI()
    table = Table("bare", MetaData(), Column("id", Integer, primary_key=True), Column("body", Text))
    statement = insert(table)
    with database.write() as connection:
        table.create(connection)

    @app.post("/measurements", status_code=201)
    def post(body: dict[str, Any]):  # type: ignore[no-untyped-def]  # A return type would add validation.
        with database.write() as connection:
            inserted = connection.execute(statement, {"body": json.dumps(body)})
        return {"ids": list(inserted.inserted_primary_key or ())}

    uvicorn.run(app, port=port, access_log=False, timeout_keep_alive=600)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
