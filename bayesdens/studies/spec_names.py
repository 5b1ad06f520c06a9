"""All that a spec file may call.

A spec is data, not a program: a colleague's spec must be safe to run. So nothing here writes a
file or runs other code, and a name that is not here is refused when the spec is read.
"""

from importlib import import_module
from types import ModuleType

#: The functions and classes, by the package that exports them.
_FUNCTIONS = {
    "bayesdens": "load",
    "bayesdens.data": """
        Histogram Panel Survey TrackRecord TrackRecords Vintages as_period as_periods dated
        from_levels inflation_rate read_ecb_spf read_eurostat read_fan_parameters read_fred
        read_fred_md read_fred_qd read_greenbook read_oecd read_ons read_releases read_series
        read_spf_forecasts read_survey read_track_record read_track_records read_us_spf
        read_vintages simulate_survey to_quarterly
    """,
    "bayesdens.forecast": """
        Censoring Copula Draws Forecast ForecastSet Grid Mixture Quantiles annual_average
        annual_average_growth changes path_probability pool_weights read_forecast year_on_year
    """,
    "bayesdens.models": """
        Autoregression BVAR BayesianPool CensoredErrors ForecastUpdates MIDAS Prior RollingRMSE
        RollingMedianError RollingQuantiles
        Sampling SurveyCombination WeightedSkewErrors compare_families compare_loo fit_histogram
        fit_histograms pool
    """,
    "bayesdens.judgment": """
        Block LinearModel Risk RiskAggregation RiskData bank_parameters published_fan tilt
        tilt_diagnostics scenario_paths weigh_scenarios
    """,
    "bayesdens.evaluation": """
        berkowitz_test brier_score censored_log_score common_scores coverage_test covered crps
        crps_draws cvm_test diebold_mariano equiprobable_bands evaluate fluctuation_test
        forecast_pvalues interval_score ks_test leaving_probability log_score long_run_covariance
        moment_test pit quantile_score randomised_test rank_correlation threshold_crps
        uncertainty_index energy_score overlap variogram_score
    """,
    "bayesdens.studies": """
        arima_record backtest compare_hellinger judgment_study prior_grid prior_sensitivity
        simulation_calibration
    """,
}
FUNCTIONS = {name: package for package, names in _FUNCTIONS.items() for name in names.split()}

_METHODS = {
    "data": """
        as_of attach_outturns closed_edges cumulative errors growth histogram histograms history
        known latest moments outturns projection release sample select to_table with_outturns
    """,
    "models and fits": """
        drivers error_density estimate fit forecast largest_roots multipliers past_fans past_inputs
        policy prepare replace scalar_draws summary volatility weights width
    """,
    "forecasts": """
        bands by_row cdf cdf_range censored clip draws mean median mode paths pdf probability
        percentiles quantiles reweighted skewness std steadied take transform uncensored var
    """,
}
#: The methods of the package's own objects.
METHODS = frozenset(name for names in _METHODS.values() for name in names.split())
PANDAS_METHODS = ("add", "diff", "div", "dropna", "mul", "rename", "shift", "sub")
#: Options with which one of the functions would write files.
WRITING_OPTIONS = ("checkpoint",)


def public_names() -> dict[str, ModuleType]:
    """Return the package that exports each function and class that a spec may use."""
    packages = {name: import_module(package) for name, package in FUNCTIONS.items()}
    return {name: package for name, package in packages.items() if name in package.__all__}
