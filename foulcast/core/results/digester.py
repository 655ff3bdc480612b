"""The results of the digester's filter."""

from foulcast.core.results.table import STATUS, Column, Table, with_sd

DIGESTER = Table(
    "digester",
    "15 min",
    "The state of the digester at the last reading of each interval",
    (),
    (
        STATUS,
        *with_sd("acidogens_g_l", "g/L", "Acidogenic biomass, X1"),
        *with_sd("methanogens_g_l", "g/L", "Methanogenic biomass, X2"),
        *with_sd("cod_g_l", "g/L", "Substrate COD, S1"),
        *with_sd("vfa_g_l", "g/L", "Volatile fatty acids, S2"),
        *with_sd("smp_g_l", "g/L", "Soluble microbial products"),
        *with_sd("feed_cod_g_l", "g/L", "COD of the feed"),
        *with_sd("mlts_g_l", "g/L", "Total solids, inert ones included"),
        Column("methane_nm3_d", "Nm3/d", "Methane flow in the gas"),
        Column("dissolved_methane_nm3_d", "Nm3/d", "Methane that leaves dissolved, at saturation"),
        Column("ph", "", "pH, as measured"),
        *with_sd("alkalinity_g_l", "g/L", "Alkalinity, as CaCO3"),
        *with_sd("vfa_alkalinity_ratio", "", "VFA over alkalinity: calm under 0.3, sour over 0.8"),
        Column("vfa_limit_g_l", "g/L", "The VFA at which `vfa_high` warns"),
        Column("cod_to_gas_percent", "%", "The share of the feed's COD that lately left as methane gas"),
        Column("cod_to_dissolved_methane_percent", "%", "The share that left as dissolved methane"),
        Column("cod_to_sulphate_percent", "%", "The share that reduced sulphate"),
        Column("cod_to_effluent_percent", "%", "The share that left as soluble COD and VFA"),
        Column("cod_to_solids_percent", "%", "The rest: biomass, and feed that is inert or not yet digested"),
    ),
)
