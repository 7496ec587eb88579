# Runs after the code in docs/surrogate.md, and follows that page's steps for condensed.
import json


def condensed(f, xi):
    known = f["known"]
    start = np.cumsum(np.r_[0, f["face_ports"], np.ones(len(known), int)])
    free, size = start[len(f["face_ports"])], start[-1]
    system, parts = np.zeros((size, size)), []
    for s in range(f["parts"]):
        p = {name.split("_", 1)[1]: f[name] for name in f if name.startswith(f"part{s}_")}
        degrees, anchors, eta = p["degrees"], p["anchors"], p["rotation"] @ xi
        hermite = hermevander(eta, degrees.max()) / [math.sqrt(math.factorial(k)) for k in range(degrees.max() + 1)]
        terms = hermite[np.arange(len(eta)), degrees].prod(axis=1)
        grounds = anchors == np.arange(len(anchors))
        moving = np.flatnonzero(~grounds)
        values, triangle = p["schur"] @ terms, np.zeros((len(moving), len(moving)))
        triangle[np.tril_indices(len(moving))] = values[: -len(anchors)]
        factor = (np.tril(triangle, -1) + np.eye(len(moving))) * np.exp(np.diag(triangle))
        differences = np.eye(len(anchors))[moving] - (anchors[moving, None] == np.arange(len(anchors)))
        scale, spread = np.exp(p["average"] @ xi), differences.T @ factor
        flows = np.c_[scale * spread @ spread.T, values[-len(anchors) :]]
        variables = np.concatenate([np.arange(start[g], start[g + 1]) for g in p["groups"]])
        system[np.ix_(variables[:-1], variables)] += flows
        parts.append((p, terms, grounds, differences, scale, flows, variables))
    x = np.r_[np.linalg.solve(system[:free, :free], -system[:free, free:] @ known), known]
    total, count = np.zeros((2, len(f["coordinates"])))
    for p, terms, grounds, differences, scale, flows, variables in parts:
        ports = x[variables[:-1]]
        drivers = np.r_[differences @ ports, 1 / scale]
        features = np.concatenate([driver * terms[:n] for driver, n in zip(drivers, p["counts"])])
        coordinates = np.r_[ports[grounds], (flows @ x[variables])[variables[:-1] >= free], p["response"] @ features]
        total[p["nodes"]] += (p["offset"] + p["basis"] @ coordinates)[: len(p["nodes"])]
        count[p["nodes"]] += 1
    return total / count


f, xi = np.load("surrogate.npz"), np.loadtxt("xi.csv", delimiter=",")
assert (f["format"], f["modes"], json.loads(f["probe_names"].tobytes())) == (1, 4, ["p"])
np.testing.assert_array_equal(f["coordinates"], np.loadtxt("fields.csv", delimiter=",", skiprows=1)[:, :2])
u = condensed(f, xi) if "face_ports" in f else realization("surrogate.npz", xi)
np.testing.assert_allclose(u, np.load("u.npy")[0], rtol=1e-10)
