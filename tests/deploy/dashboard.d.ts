// Grafana's types, put together so that they apply to a dashboard's JSON.
import type * as schema from "@grafana/schema";
import type * as stat from "@grafana/schema/dist/types/raw/composable/stat/panelcfg/x/StatPanelCfg_types.gen.d.ts";
import type * as table from "@grafana/schema/dist/types/raw/composable/table/panelcfg/x/TablePanelCfg_types.gen.d.ts";
import type * as chart from "@grafana/schema/dist/types/raw/composable/timeseries/panelcfg/x/TimeSeriesPanelCfg_types.gen.d.ts";

// JSON holds an enum as its value
type Plain<T> = unknown extends T ? T : T extends string ? `${T}` : T extends object ? { [K in keyof T]: Plain<T[K]> } : T;

type Standard = Omit<schema.FieldConfig, "custom">;
type Property<T, Prefix extends string> = {
  [K in keyof T & string]-?: { id: `${Prefix}${K}`; value: T[K] };
}[keyof T & string];

// The package has no types for InfluxDB's queries
interface Target extends schema.DataQuery {
  query: string;
  rawQuery: true;
  resultFormat: "time_series" | "table";
  alias?: string;
}

type Panel<Type, Options, Custom> = Omit<schema.Panel, "type" | "options" | "fieldConfig" | "targets"> & {
  type: Type;
  options: Options;
  targets: Target[];
  fieldConfig: {
    defaults: Standard & { custom?: Custom };
    overrides: {
      matcher: schema.MatcherConfig<string>;
      properties: (Property<Standard, ""> | Property<Custom, "custom.">)[];
    }[];
  };
};

export type Dashboard = Plain<
  Omit<schema.Dashboard, "panels" | "annotations"> & {
    annotations: { list: schema.AnnotationQuery<Target>[] };
    panels: (
      | Panel<"timeseries", chart.Options, chart.FieldConfig>
      | Panel<"table", table.Options, table.FieldConfig>
      | Panel<"stat", stat.Options, {}>
    )[];
  }
>;
