"""The README's sentences on the published run."""

from manual.run import numbers

_NEARLY_ALL = 0.9


def fewer_measurements() -> str:
    rows = numbers("block_success").query(f"signal == 'gaussian' and success_rate >= {_NEARLY_ALL}")
    least = rows.groupby("decoder").m.min()
    return (
        f"{_NEARLY_ALL:.0%} of the trials succeed from m = {least['belief']} with `belief`, "
        f"{least['l21']} with ℓ2,1 and {least['l1']} with ℓ1"
    )


def trust() -> str:
    row = numbers("reliability").set_index("group").loc["all"]
    return (
        f"Of {row.problems:,} problems, {row.share_converged_wrong:.2%} are `converged` and wrong, and "
        f"{row.share_of_well_posed_converged:.0%} of the well-posed ones converge"
    )


def pooled_runs() -> str:
    rows = numbers("pooled_tests").set_index("method")
    exact = rows.exact_runs
    return f"Of gtMAP's {rows.runs['ours']} runs, {exact['ours']} are exact, against {exact['comp']} for COMP"


def not_sparse() -> str:
    psnr = numbers("photographs").query("variant == 'pnp' and tuned_on and rate == 0.3").mean_psnr.mean()
    error = numbers("ecg").query("variant == 'pnp' and usual_d and rate == 0.3").median_error.item()
    return f"From m = 0.3 n, photographs come back at {psnr:.1f} dB and an ECG with {error:.1%} error"
