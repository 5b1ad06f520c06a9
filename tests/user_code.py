"""Code as a user writes it. mypy checks it, so an editor can complete it; nothing runs it."""

from typing import assert_type

import pandas as pd

import bayesdens as bd


def a_fan_from_a_track_record(path: str) -> None:
    record = bd.read_track_record(path)
    assert_type(record, bd.TrackRecord)
    fit = bd.CensoredErrors(alpha=0.2, priors={"nu": "Gamma(4, 1)"}).fit(record, seed=1, draws=500)
    assert_type(fit.model, bd.CensoredErrors)
    assert_type(fit.summary(), pd.DataFrame)
    assert_type(fit.forecast(), bd.Forecast)
    assert_type(fit.forecast().uncensored().bands(), pd.DataFrame)
    assert_type(bd.prior_sensitivity(fit).headline, str)
    assert_type(bd.backtest(fit.model, record, start="2016Q1", draws=500), bd.Forecast)
    assert_type(bd.RollingRMSE().fit(record).forecast(), bd.Forecast)
    assert_type(bd.WeightedSkewErrors().fit(record).forecast(), bd.Forecast)
    assert_type(bd.ForecastUpdates().fit(record).forecast(), bd.Forecast)


def fans_from_series(data: pd.DataFrame) -> None:
    assert_type(bd.BVAR(lags=2).fit(data).forecast(8)["gdp"], bd.Forecast)
    assert_type(bd.Autoregression().fit(data).forecast(), bd.ForecastSet)
    assert_type(bd.MIDAS(steps=4).replace(lags=2).fit(data).weights(), pd.DataFrame)


def fans_from_judgments(survey: bd.Survey, parts: list[bd.Forecast], outturns: pd.Series) -> None:
    assert_type(bd.SurveyCombination().fit(survey).forecast(), bd.Forecast)
    assert_type(bd.BayesianPool().fit((parts, outturns)).forecast(), bd.Forecast)
    assert_type(bd.RiskAggregation().fit(outturns).forecast(), bd.ForecastSet)


def mistakes_that_an_editor_marks(record: bd.TrackRecord) -> None:
    bd.CensoredErrors(alfa=0.2)  # type: ignore[call-arg]
    bd.CensoredErrors(family="cauchy")  # type: ignore[arg-type]
    bd.CensoredErrors().fit(record, drawz=10)  # type: ignore[call-arg]
    bd.CensoredErrors().fit(record).forecast().bandz()  # type: ignore[attr-defined]
