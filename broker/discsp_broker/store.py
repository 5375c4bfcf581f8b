"""What the broker keeps in SQLite: jobs, their results, who took part, and the hashes of tokens."""

from __future__ import annotations

import json
import sqlite3
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from discsp_runtime.errors import DiscspError, InputError
from discsp_runtime.net.documents import dump
from discsp_runtime.net.files import make_folder

FORMAT = 1

_SCHEMA = f"""
BEGIN;
CREATE TABLE jobs (
    number INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, name TEXT NOT NULL, algorithm TEXT NOT NULL,
    created REAL NOT NULL, finished REAL, state TEXT NOT NULL, status TEXT, error TEXT, workers INTEGER,
    terms BLOB NOT NULL, layout BLOB, result BLOB
);
CREATE INDEX open_jobs ON jobs (number) WHERE finished IS NULL;
CREATE TABLE problems (job TEXT PRIMARY KEY, problem BLOB NOT NULL, lines BLOB NOT NULL);
CREATE TABLE parties (
    job TEXT NOT NULL, agent TEXT NOT NULL, edition TEXT, told INTEGER NOT NULL DEFAULT 0, PRIMARY KEY (job, agent)
);
CREATE INDEX parties_by_agent ON parties (agent);
CREATE TABLE traces (job TEXT PRIMARY KEY, trace BLOB NOT NULL);
CREATE TABLE tokens (digest TEXT PRIMARY KEY, name TEXT NOT NULL, role TEXT NOT NULL, created REAL NOT NULL);
PRAGMA user_version = {FORMAT};
COMMIT;
"""

Row = dict[str, Any]


class Store:
    """Without `state`, a temporary database that ends with the process."""

    def __init__(self, state: Path | None) -> None:
        if state is not None:
            make_folder(state)
        path = "" if state is None else str(state / "broker.sqlite")
        try:
            self._db = sqlite3.connect(path, timeout=1)
            self._db.row_factory = sqlite3.Row
            # The lock is never released, which keeps a second broker off this folder.
            self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
            version = self._db.execute("PRAGMA user_version").fetchone()[0]
            if version > FORMAT:
                raise InputError(f"the store has format {version}, newer than this discsp; upgrade it", path)
            self._db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; BEGIN EXCLUSIVE; COMMIT;")
            if version == 0:
                self._db.executescript(_SCHEMA)
        except sqlite3.Error as error:
            if error.sqlite_errorname == "SQLITE_BUSY":
                raise DiscspError(f"another broker is using {state}") from None
            raise InputError(f"cannot open the store: {error}", path) from None

    def close(self) -> None:
        self._db.close()

    def add_job(self, row: Row, problem: bytes, lines: object, parties: Iterable[str]) -> None:
        with self._db:
            self._db.execute(
                "INSERT INTO jobs (id, name, algorithm, created, state, terms)"
                " VALUES (:id, :name, :algorithm, :created, 'waiting', :terms)",
                row,
            )
            self._db.execute("INSERT INTO problems VALUES (?, ?, ?)", (row["id"], problem, dump(lines)))
            self._db.executemany("INSERT INTO parties (job, agent) VALUES (?, ?)", [(row["id"], n) for n in parties])

    def begin_job(self, job: str, workers: int, editions: Mapping[str, str]) -> None:
        with self._db:
            self._db.execute("UPDATE jobs SET state = 'running', workers = ? WHERE id = ?", (workers, job))
            rows = [(edition, job, agent) for agent, edition in editions.items()]
            self._db.executemany("UPDATE parties SET edition = ? WHERE job = ? AND agent = ?", rows)

    def end_job(self, row: Row, trace: bytes | None) -> None:
        """Keep the outcome, and let go of the problem."""
        with self._db:
            self._db.execute(
                "UPDATE jobs SET finished = :finished, state = :state, status = :status, error = :error,"
                " layout = :layout, result = :result WHERE id = :id",
                row,
            )
            self._db.execute("DELETE FROM problems WHERE job = :id", row)
            if trace is not None:
                self._db.execute("INSERT INTO traces VALUES (?, ?)", (row["id"], trace))

    def open_jobs(self) -> list[Row]:
        query = "SELECT * FROM jobs JOIN problems ON job = id WHERE finished IS NULL ORDER BY number"
        return [row | {"lines": json.loads(row["lines"])} for row in self._rows(query)]

    def job(self, job: str) -> Row | None:
        return next(iter(self._rows("SELECT * FROM jobs WHERE id = ?", job)), None)

    def jobs(self, limit: int, agent: str | None) -> list[Row]:
        """The newest jobs, or those in which that agent is remote, without their bulky columns."""
        return self._rows(
            "SELECT id, name, algorithm, created, finished, state, status, error FROM jobs"
            " WHERE ? IS NULL OR id IN (SELECT job FROM parties WHERE agent = ?) ORDER BY number DESC LIMIT ?",
            *(agent, agent, limit),
        )

    def trace(self, job: str) -> bytes | None:
        return next((row["trace"] for row in self._rows("SELECT trace FROM traces WHERE job = ?", job)), None)

    def party(self, job: str, agent: str) -> Row | None:
        return next(iter(self._rows("SELECT * FROM parties WHERE job = ? AND agent = ?", job, agent)), None)

    def owed(self, name: str, agent: str, edition: str, since: float) -> Row | None:
        """The latest job of that name, if it was answered since then and the agent has not heard."""
        rows = self._rows(
            "SELECT jobs.*, told, edition FROM parties JOIN jobs ON job = id"
            " WHERE agent = ? AND name = ? AND finished > ? ORDER BY number DESC LIMIT 1",
            *(agent, name, since),
        )
        unheard = (row for row in rows if not row["told"] and row["edition"] == edition)
        return next((row for row in unheard if row["status"] in ("sat", "unsat")), None)

    def told(self, job: str, agent: str) -> None:
        with self._db:
            self._db.execute("UPDATE parties SET told = 1 WHERE job = ? AND agent = ?", (job, agent))

    def add_token(self, digest: str, name: str, role: str) -> None:
        with self._db:
            self._db.execute("INSERT INTO tokens VALUES (?, ?, ?, ?)", (digest, name, role, time.time()))

    def token(self, digest: str) -> Row | None:
        return next(iter(self._rows("SELECT name, role FROM tokens WHERE digest = ?", digest)), None)

    def tokens(self) -> list[Row]:
        return self._rows("SELECT name, role, created FROM tokens ORDER BY created")

    def revoke(self, name: str) -> set[str]:
        """Delete the tokens of that name, and give their digests."""
        digests = {row["digest"] for row in self._rows("SELECT digest FROM tokens WHERE name = ?", name)}
        with self._db:
            self._db.execute("DELETE FROM tokens WHERE name = ?", (name,))
        return digests

    def _rows(self, query: str, *values: object) -> list[Row]:
        return [dict(row) for row in self._db.execute(query, values)]
