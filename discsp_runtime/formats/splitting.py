"""One problem as the files that its parties would hold."""

from __future__ import annotations

import re
from dataclasses import replace

from discsp_runtime.problem.model import Agent, Problem


def split(problem: Problem) -> dict[str, Problem]:
    """By relative path: the public file, and for each agent that is written out, its file with its shared variables."""
    public = tuple(Agent(agent.name, remote=True) for agent in problem.agents)
    files = {"public.yaml": replace(problem, agents=public, partitioned=False)}
    rank = {name: at for at, name in enumerate(problem.variables)}
    taken: set[str] = set()
    for number, agent in enumerate(problem.agents, 1):
        if agent.remote:
            continue
        # A name must not lead out of the folder, nor meet another where the file system ignores case.
        stem = re.sub(r'^[.-]|[/\\:*?"<>|]', "_", agent.name).encode()[:200].decode(errors="ignore")
        while stem.casefold() in taken:
            stem += f"-{number}"
        taken.add(stem.casefold())
        variables = {
            name: problem.variables[name] for name in sorted({*agent.scope, *agent.owns}, key=rank.__getitem__)
        }
        files[f"agents/{stem}.yaml"] = Problem(problem.name, variables, (agent,))
    return files
