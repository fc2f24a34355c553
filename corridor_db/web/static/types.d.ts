// The answers of the API as the page uses them, and the page's own state. web/schemas.py describes the answers.

/** x and y in the grid's CRS. */
type Point = number[];
/** An end of the route, the index of a via point, or an end of one mode, such as "to.rail". */
type Stop = "from" | "to" | number | ModeEnd;
type ModeEnd = `${"from" | "to"}.${string}`;
/** A colour, and what it stands for. */
type Key = string[];
/** Headers first. A row of one cell is a heading. */
type Rows = (string | Node)[][];
type Shape = GeoJSON.Feature<any, Record<string, any>>;

interface Shapes { features: Shape[] }
interface Unit { symbol: string; size: number }
interface Titled { title: string; rows: Rows }
interface Price { key: string; value: number; group: string; label: string; per: string; scale: number }
interface Legend { title: string; colours: string[]; ends: string[]; void?: string[] }
interface TileLayer { id: string; title: string; legend?: Legend; keys?: Record<string, string> }
interface VectorLayer { id: string; title: string; dimension: number; colours: Record<string, string> }

interface Study {
  name: string;
  studies: string[];
  grid: { crs: string | null; bounds: number[]; cell_size: number; columns: number; rows: number };
  modes: { name: string; width: number; max_grade: number | null; colour: string; ends: Record<string, Point> }[];
  may_part: boolean;
  has_towers: boolean;
  method: string;
  refusals: { features: string[]; message: string }[];
  question: Record<string, any>;
  geojson: Shapes;
  layers: TileLayer[];
  vector_layers: VectorLayer[];
  prices: Price[];
  weights: Price[];
  target_costs: string[];
  colours: Record<string, string>;
  units: Record<"width" | "length" | "area", Unit>;
  currency: string;
  credits: string[];
  is_stored: boolean;
  can_save: boolean;
  scenarios_in: string;
  base_map: { url: string; credit: string; licence?: string };
}

interface Crossing {
  mode: string;
  layer: string;
  category: string;
  station: number;
  angle: number;
  cost: number;
  x: number;
  y: number;
  pass?: string;
}
interface Section { mode: string; stations: number[]; ground: (number | null)[]; formation: number[] | null }

interface Corridor {
  rank: number;
  colour: string;
  cost: number;
  length: number;
  shared?: number;
  summary: string;
  destination_feature?: { name: string };
  crossings?: Crossing[];
  modes: { name: string; length: number; stretches?: { stretch_no: number; start: number; end: number }[] }[];
  stretches?: { modes: string[] }[];
  towers?: { mode: string; number: number; station: number; kind: string; tension: boolean; height: number; ground: number }[];
  spans?: { mode: string; sag: number; start_height: number; end_height: number }[];
  junctions?: { kind: string; modes: string[]; others: string[]; station: number; other_station: number }[];
  start_station?: number;
  alternatives?: Corridor[];
  geojson: Shapes;
  sections: Section[];
  tables: Titled[];
  note_groups: Record<string, string[]>;
  downloads?: Record<string, string>;
}

interface Zone { geojson: Shapes; downloads: Record<string, string> }

interface CrossSection {
  offsets: number[];
  ground: (number | null)[];
  formations: { mode: string; structure: string; outline: number[][] }[];
  strips: { mode: string; offset: number; width: number }[];
}

interface Scenario {
  id: number;
  name: string;
  saved_at: string;
  rank: number;
  cost: number;
  length: number;
  colour: string;
  geojson: Shapes;
}

interface Step { stage: string; done: number }

/** What the user asks. It is never changed: each edit makes a new one. */
interface Question {
  from: Point | null;
  to: Point | null;
  via: Point[];
  avoid: Point[][];
  alternatives: number;
  align: boolean;
  quick: boolean;
  zone: boolean;
  /** What differs from the study's own, by its key in the address, such as "width.rail". Empty text is no value. */
  values: Record<string, string>;
  /** Keys of a request that the page has no box for. A scenario that a program saved may have some. */
  more: Record<string, any>;
}

interface Edit {
  /** Edits in a row that name the same run, such as steps of one point by an arrow key, are undone together. */
  run?: string;
  /** The box that it was typed in. That is marked if the server refuses it. */
  box?: HTMLInputElement;
}

interface Editor {
  question: Question;
  /** Edits that wait for the server to convert a typed point. */
  pending: Promise<unknown>;
  /** While a point is dragged. */
  preview(question: Question): void;
  commit(question: Question, edit?: Edit): void;
}

/** Says which corridor is shown, for a request about it. */
interface Shown {
  body: string;
  parameters: { rank?: number; scenario?: number };
}
