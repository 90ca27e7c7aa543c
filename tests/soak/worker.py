"""What one process of a soak does."""


def verdicts(seeds, refined=False, certified=False):
    # These load MPI, which the process that starts the workers must not.
    from quick_compiler import compile_quickly

    from soak.trial import verdict

    compile_quickly()
    if certified:
        from soak import certified as certificates

        return certificates.verdicts(seeds)
    found = []
    for seed in seeds:
        found.append(last := verdict(seed, refined))
        if last.kind != "proven":
            detail = last.detail if len(seeds) == 1 else last.detail.strip().splitlines()[-1]
            print(f"{seed} {last.family} {last.kind}: {detail}", flush=True)
    return [vars(entry) for entry in found]
