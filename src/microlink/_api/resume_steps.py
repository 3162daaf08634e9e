"""Going on with a stored run, from wherever it stopped."""

from dataclasses import replace

from microlink._api.review_steps import answered
from microlink._api.stored_run import open_run, stored_anew, upgraded
from microlink._api.update_settings import EDITS_WAIT, has_edited_settings
from microlink._likelihood.custom import Comparison
from microlink._run.inputs import Asked
from microlink._run.run import NO_ANSWERS, Run
from microlink._sampling.chains import WARM_UP
from microlink._sampling.starting import has_made_more, joint_chains, lengthened
from microlink._steps.outcome import Outcome
from microlink._steps.reading import read
from microlink._store.folder import Checkpoint
from microlink._system.errors import InputError
from microlink._tasks.running import Runner, TooFewSweeps
from microlink.pipeline import finish, start


def _begun_again(runner: Runner, checkpoint: Checkpoint, comparisons: dict[str, Comparison]) -> Run:
    manifest = checkpoint.manifest
    paths, known = checkpoint.unchanged(manifest.inputs), checkpoint.unchanged(manifest.known)
    try:
        if not paths or len(paths + known) < len(manifest.inputs + manifest.known):
            raise InputError(
                f"The run in {checkpoint.folder.path} stopped before it had stored its table, and the input is no "
                "longer where it was."
            )
        asked = Asked(paths, manifest.options, next(iter(known), None), manifest.model, comparisons)
        return start(runner, asked, read(runner, asked, checkpoint.folder.path), checkpoint)
    except InputError as error:  # any flag that it advises is resolve's
        raise InputError(f"{error} Start again with `microlink resolve --overwrite`.") from None


def go_on(
    runner: Runner, checkpoint: Checkpoint, asked: bool, max_time: float | None, comparisons: dict[str, Comparison]
) -> Outcome:
    """The manifest has the sweeps wanted. If they were `asked` for just now, too few are an error."""
    sweeps = checkpoint.manifest.options.sweeps
    if checkpoint.is_fitted:
        checkpoint.unchanged(checkpoint.manifest.inputs + checkpoint.manifest.known)
        run = open_run(checkpoint, comparisons)
    else:
        run = _begun_again(runner, checkpoint := upgraded(checkpoint, None), comparisons)
    keeps_settings = not checkpoint.is_next and has_edited_settings(checkpoint.folder, run)
    if run.provenance.later_work:  # its notices are of an earlier command
        run.findings = replace(run.findings, notices=[])
    if run.pending and run.chains.kept_sweeps():  # from a review that was killed
        # Sampled only briefly before it is stored, so that the rest has its checkpoints.
        before = Outcome(replace(run, options=replace(run.options, sweeps=sweeps and min(sweeps, WARM_UP))))
        taken = finish(runner, answered(runner, before, NO_ANSWERS, run.ledger or before.ledger()))
        run = replace(taken.run, options=run.options)
        checkpoint = stored_anew(checkpoint, run)
    chains = run.chains
    too_few = sweeps is not None and has_made_more(chains, sweeps)
    if asked and too_few:
        made = (joint_chains(chains) or chains).length
        raise TooFewSweeps(
            f"The run has already made {made:,} sweeps a chain, warm-up included. To extend "
            f"it, give --sweeps a larger total, such as {2 * made}."
        )
    checkpoint = upgraded(checkpoint, run)
    if sweeps is not None and not too_few and (asked or sweeps != chains.sweeps):
        run.chains = lengthened(chains, sweeps, exactly=run.options.samples_exactly)
    run.findings = replace(run.findings, alerts=[EDITS_WAIT] if keeps_settings else [])
    return finish(runner, run, max_time, checkpoint, keeps_settings=keeps_settings)
