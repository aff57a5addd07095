import { matchProjects, requireConversation } from "../archive/conversations.js";
import type { Engine } from "../archive/engine.js";
import { callersProject } from "../archive/project-identity.js";
import { listSharedFacts, sharedStore } from "../archive/shared.js";
import { invalidArgument, quote } from "../core/errors.js";
import { sum, unique } from "../core/lists.js";
import { projectNames } from "../core/project.js";
import { projectConversations } from "../store/conversations.js";
import { listFacts } from "../store/facts.js";
import { attachedFiles } from "../store/files.js";
import { type Area, type AreaSize, measureArea, type PassageFilter } from "../store/lookup.js";
import {
  MESSAGE_SECTIONS,
  partitionKey,
  partitionRange,
  SECTIONS,
  type Section,
  sectionRange,
} from "../store/partitions.js";
import { conversationOfTurn } from "../store/turns.js";
import { parseBounds } from "../text/dates.js";
import { kindOf } from "./items.js";
import { type ChosenTurns, chooseTurns } from "./turn-filter.js";
import type { SearchKind, SearchRequest } from "./types.js";

/** A range of passage ids within one section of the index, with its size. */
export type ScopeArea = Area & AreaSize & { section: Section };

/** The part of the archive that a search covers, after the request's filters are applied. */
export interface Scope {
  /** The non-empty id ranges to search: the caller's own in id order, then those of the shared space. */
  areas: ScopeArea[];
  /** The keys of the facts in the scope, or undefined if the scope includes every fact. */
  facts: number[] | undefined;
  /** The turns that pass the `file` and `branch` filters, or undefined if neither filter is set. */
  chosen: ChosenTurns | undefined;
  filter: PassageFilter;
  /** The average length of a passage, in terms. */
  averageLength: number;
  /** The keys of the conversations in the client's current project, which get a bonus. */
  favoured: ReadonlySet<number>;
}

const SECTIONS_OF: Record<SearchKind, readonly Section[]> = {
  message: MESSAGE_SECTIONS,
  command: ["said", "tool"],
  summary: ["summary"],
  fact: ["fact", "quote"],
  file: ["file"],
};
/** Summaries and quotes (facts that are a sentence of a message) repeat the words of their messages, so they
 *  are searched only when `kind` asks for them. */
const DEFAULT_SECTIONS: readonly Section[] = [...MESSAGE_SECTIONS, "file", "fact"];

/** Turns a request's filters into the id ranges and the passage filter that the index understands. */
export async function resolveScope(engine: Engine, request: SearchRequest): Promise<Scope> {
  const { store, clock, config } = engine;
  const sections = chosenSections(request);
  const chosen = await chooseTurns(store, request);
  const requestedConversations = await chosenConversations(engine, request);
  const withChosenTurns = chosen && unique([...chosen.turns.keys()].map(conversationOfTurn));
  const conversations =
    requestedConversations && withChosenTurns
      ? requestedConversations.filter((key) => withChosenTurns.includes(key))
      : (requestedConversations ?? withChosenTurns);
  const facts = sections.includes("fact") ? await chosenFacts(engine, request) : [];

  const areas: ScopeArea[] = [];
  for (const section of SECTIONS.filter((candidate) => sections.includes(candidate))) {
    let owners = kindOf(section) === "fact" ? facts : conversations;
    if (section === "file" && conversations) owners = await filesOf(engine, conversations);
    if (owners?.length === 0) continue;
    const area = areaOf(section, owners);
    const size = await measureArea(store, area);
    if (size.passage_count > 0) areas.push({ ...area, ...size, section });
  }
  areas.push(...(await sharedAreas(engine, request, sections)));
  const currentProject = requestedConversations ? undefined : await callersProject(engine);
  return {
    areas,
    facts,
    chosen,
    filter: {
      role: request.role,
      part: request.kind === "command" ? "command" : undefined,
      turns: chosen && new Set(chosen.turns.keys()),
      ...(await parseBounds(request, clock(), config.timezone)),
    },
    averageLength: averageLength(areas),
    favoured: new Set(currentProject ? await projectConversations(store, projectNames(currentProject)) : []),
  };
}

/** Returns the areas for the facts and files of the caller's shared space. These facts and files belong to
 *  none of the caller's conversations. So a search in one conversation gets no shared area, and a search in
 *  one project gets only the facts. */
async function sharedAreas(
  { store }: Engine,
  { conversation_id, project }: SearchRequest,
  sections: readonly Section[],
): Promise<ScopeArea[]> {
  const sharedSections = sections.filter(
    (section) => kindOf(section) === "fact" || (section === "file" && !project),
  );
  const shared = sharedSections.length > 0 && !conversation_id ? await sharedStore(store) : undefined;
  if (!shared) return [];
  const facts = project ? await listSharedFacts(shared, await matchProjects(store, project)) : undefined;
  if (facts?.length === 0) return [];
  const owners = facts?.map(({ key }) => key);
  const areas: ScopeArea[] = [];
  for (const section of sharedSections) {
    const area = { ...areaOf(section, owners), space: shared.space };
    const size = await measureArea(store, area);
    if (size.passage_count > 0) areas.push({ ...area, ...size, section });
  }
  return areas;
}

function chosenSections({ kind, file, branch }: SearchRequest): readonly Section[] {
  if (!file && !branch) return kind ? SECTIONS_OF[kind] : DEFAULT_SECTIONS;
  if (!kind || kind === "message" || kind === "command") return SECTIONS_OF[kind ?? "message"];
  throw invalidArgument(
    `The file and branch filters select turns, so they cannot be combined with the kind ${quote(kind)}. Leave kind out.`,
  );
}

/** Returns the average number of terms in a passage. If the scope has conversation text, only that is
 *  measured, because bulk tool output has longer passages. */
function averageLength(areas: readonly ScopeArea[]): number {
  const measured = areas[0]?.section === "said" ? areas.slice(0, 1) : areas;
  const passages = sum(measured, (area) => area.passage_count);
  return Math.max(1, sum(measured, (area) => area.term_count) / Math.max(1, passages));
}

/** Returns the keys of the conversations that the request is limited to, or undefined if it has no limit. */
async function chosenConversations(
  { store }: Engine,
  { conversation_id, project }: SearchRequest,
): Promise<number[] | undefined> {
  const inProject = project
    ? await projectConversations(store, await matchProjects(store, project))
    : undefined;
  if (!conversation_id) return inProject;
  const { key } = await requireConversation(store, conversation_id);
  return inProject?.includes(key) === false ? [] : [key];
}

async function chosenFacts(
  { store }: Engine,
  { conversation_id, project }: SearchRequest,
): Promise<number[] | undefined> {
  if (!conversation_id && !project) return undefined;
  const projects = project ? (await matchProjects(store, project)).flatMap(projectNames) : undefined;
  const facts = await listFacts(store, {
    current: true,
    projects,
    ...(conversation_id && { conversation_id }),
  });
  return facts.map(({ key }) => key);
}

async function filesOf({ store }: Engine, conversations: readonly number[]): Promise<number[]> {
  const keys: number[] = [];
  for (const conversation of conversations) keys.push(...(await attachedFiles(store, conversation)));
  return keys;
}

function areaOf(section: Section, owners: readonly number[] | undefined): Area {
  if (!owners) return { range: sectionRange(section) };
  const partitions = owners.map((owner) => partitionKey(section, owner)).sort((a, b) => a - b);
  const range = {
    from: partitionRange(partitions[0] ?? 0).from,
    to: partitionRange(partitions.at(-1) ?? 0).to,
  };
  return partitions.length > 1 ? { range, partitions } : { range };
}
