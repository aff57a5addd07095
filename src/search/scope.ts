import { matchProjects, requireConversation } from "../archive/conversations.js";
import type { Engine } from "../archive/engine.js";
import { sum } from "../core/lists.js";
import { projectNames } from "../core/project.js";
import { projectConversations } from "../store/conversations.js";
import { listFacts } from "../store/facts.js";
import { attachedFiles } from "../store/files.js";
import { type Area, type AreaSize, measureArea, type PassageFilter } from "../store/lookup.js";
import { SECTIONS, type Section, sectionRange, shelfKey, shelfRange } from "../store/shelves.js";
import { parseBounds } from "../text/dates.js";
import { kindOf } from "./items.js";
import type { SearchRequest } from "./types.js";

/** What a search may return. */
export interface Scope {
  /** In the order of their ids, and none empty. */
  areas: (Area & AreaSize & { section: Section })[];
  /** The keys of the facts in it. Undefined for all. */
  facts: number[] | undefined;
  filter: PassageFilter;
  passageCount: number;
  /** In terms. */
  averageLength: number;
  /** The keys of the conversations in the client's current project. */
  favoured: ReadonlySet<number>;
}

/** Summaries and quotes repeat their messages' words, so they are searched only when asked for. */
const DEFAULT_SECTIONS: readonly Section[] = ["said", "tool", "file", "fact"];

export async function resolveScope(engine: Engine, request: SearchRequest): Promise<Scope> {
  const { store, clock, config } = engine;
  const { kind, role } = request;
  const conversations = await chosenConversations(engine, request);
  const facts = !kind || kind === "fact" ? await chosenFacts(engine, request) : [];
  const areas: Scope["areas"] = [];
  for (const section of SECTIONS) {
    if (kind ? kindOf(section) !== kind : !DEFAULT_SECTIONS.includes(section)) continue;
    const owners =
      kindOf(section) === "fact"
        ? facts
        : section === "file" && conversations
          ? await filesOf(engine, conversations)
          : conversations;
    if (owners?.length === 0) continue;
    const area = areaOf(section, owners);
    const size = await measureArea(store, area);
    if (size.passage_count > 0) areas.push({ ...area, ...size, section });
  }
  const passageCount = sum(areas, (area) => area.passage_count);
  const current = conversations ? undefined : engine.project;
  return {
    areas,
    facts,
    filter: { role, ...(await parseBounds(request, clock(), config.timezone)) },
    passageCount,
    averageLength: Math.max(1, sum(areas, (area) => area.term_count) / passageCount),
    favoured: new Set(current ? await projectConversations(store, projectNames(current)) : []),
  };
}

/** Undefined for all of them. */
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
  const shelves = owners.map((owner) => shelfKey(section, owner)).sort((a, b) => a - b);
  const range = { from: shelfRange(shelves[0] ?? 0).from, to: shelfRange(shelves.at(-1) ?? 0).to };
  return shelves.length > 1 ? { range, shelves } : { range };
}
