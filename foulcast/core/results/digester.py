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
        Column("methane_nm3_d", "Nm3/d", "Methane flow"),
    ),
)
