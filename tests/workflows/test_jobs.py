import copy
import pickle

import pytest

import rbcjax as rbc


def test_python_does_in_one_call_what_the_command_does(command, tmp_path):
    job = rbc.EstimateOptions(
        "rbc", against="var:1", bootstrap=19, confidence_bootstrap=0, band="4:32", out=tmp_path
    )
    result, saved = rbc.run(job), rbc.Report.load(tmp_path)
    words = "estimate rbc --against var:1 --bootstrap 19 --confidence-bootstrap 0 --band 4:32".split()
    printed = command.json(*words)
    assert {key: printed[key] for key in saved.values} == saved.values
    assert command(*words)[1] == f"{result}\n"
    assert [note.code for note in saved.notes] == [note["code"] for note in printed["note_details"]]


def test_a_job_takes_a_model_and_data_from_memory(growth):
    model = rbc.load_model("rbc")
    result = rbc.run(rbc.LikelihoodOptions(model, data=growth, params={"sigma": 0.012}))
    assert result.loglik == pytest.approx(rbc.Whittle(model, growth)({"sigma": 0.012}))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: rbc.EstimateOptions("rbc", method="kalmann"), "Did you mean 'kalman'"),
        (lambda: rbc.SampleOptions("rbc", presample=4), "no effect without --method kalman"),
        (lambda: rbc.run({"model": "rbc"}), "is not a job"),
        (lambda: rbc.run(rbc.SolveOptions(rbc.VAR(1))), "not an economic model"),
    ],
)
def test_mistakes(make, words):
    with pytest.raises(rbc.RbcjaxError, match=words):
        make()


def test_notes_are_strings_that_keep_their_code(ttb_fit):
    note = next(note for note in ttb_fit.notes if note.code == "at-bound")
    for same in (copy.deepcopy(note), pickle.loads(pickle.dumps(note))):
        assert (same, same.code, same.cause) == (str(note), "at-bound", note.cause)


def test_results_show_as_html_in_which_names_stay_text(ar_sample):
    fit = rbc.estimate(rbc.Whittle(rbc.VAR(1), ar_sample.set_axis(["<b>"], axis=1)))
    for result in (fit, fit.confidence_sets, rbc.lr_test(fit, rbc.VAR(2), bootstrap=0), rbc.Report.of(fit)):
        assert "<table>" in result._repr_html_()
        assert "<b>" not in result._repr_html_()


def test_the_fields_terms_stand_beside_the_released_names():
    solution = rbc.solve(rbc.load_model("rbc"))
    assert solution.policy_function.equals(solution.rules)
    assert solution.impulse_responses(3).equals(solution.responses(3))
    assert rbc.Prior("beta", 0.5, std=0.2) == rbc.Prior("beta", 0.5, deviation=0.2)
    with pytest.raises(rbc.SolutionError, match="Blanchard-Kahn"):
        rbc.solve(rbc.load_model("hansen"), {"rho": 1.1})
