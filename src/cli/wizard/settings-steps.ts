import * as prompts from "@clack/prompts";
import { allSettings } from "../../core/config.js";
import { DEFAULT_EMBEDDER } from "../../llm/local/files.js";
import { parseJson } from "../../text/message-text.js";
import { answer, type Draft } from "./draft.js";

// biome-ignore lint/suspicious/noTemplateCurlyInString: this is the settings file's own syntax
const KEY_PROMPT = "Its API key, or ${NAME} to read one from the environment (empty: no change)";

/** Splits a list at its commas, except for commas inside a glob's braces, as in `~/{a,b}`. */
function splitList(typed: string): string[] {
  return typed.split(/\s*,\s*(?![^{]*\})/).filter(Boolean);
}

export function askExclusions(draft: Draft): Promise<void> {
  return draft.ask(
    "capture.exclude",
    "Folders whose conversations are never stored? " +
      "Globs with commas between, such as ~/clients/*, ~/diary (empty: none)",
    { parse: splitList },
  );
}

export async function askSemantic(draft: Draft): Promise<void> {
  const { model, base_url } = draft.config.semantic;
  const localOrOff = model ? "local" : "off";
  const current = base_url ? "endpoint" : localOrOff;
  const options = [
    { value: "off", label: "No, by words alone" },
    { value: "local", label: "With a small local model", hint: "a download of about 320 MB" },
    { value: "endpoint", label: "With an OpenAI-compatible endpoint", hint: "it is sent the archive's text" },
  ];
  const choice = await answer(
    prompts.select({ message: "Search by meaning too?", options, initialValue: current }),
  );
  if (choice !== current) {
    const localModel = choice === "local" ? DEFAULT_EMBEDDER : undefined;
    await draft.set({
      "semantic.model": localModel,
      "semantic.base_url": undefined,
      "semantic.api_key": undefined,
    });
  }
  if (choice === "off") await draft.set({ "semantic.reranker": undefined });
  if (choice !== "endpoint") return;
  await draft.ask("semantic.base_url", "The endpoint's URL, such as http://localhost:11434/v1", {
    required: true,
  });
  await draft.ask("semantic.model", "The embedding model's name there", { required: true });
  await draft.ask("semantic.api_key", KEY_PROMPT);
}

export async function askLlm(draft: Draft): Promise<void> {
  const { provider, model } = draft.config.llm;
  const current = model ? provider : "off";
  const options = [
    { value: "off", label: "None", hint: "everything works without one" },
    { value: "openai", label: "OpenAI, Ollama or another compatible endpoint" },
    { value: "anthropic", label: "Anthropic" },
    { value: "google", label: "Google" },
    { value: "vertex", label: "Google, through Vertex AI" },
  ];
  const choice = await answer(
    prompts.select({
      message: "An LLM for summaries? It is sent what it summarizes.",
      options,
      initialValue: current,
    }),
  );
  if (choice !== current)
    await draft.set({
      "llm.provider": undefined,
      "llm.model": undefined,
      "llm.base_url": undefined,
      "llm.api_key": undefined,
    });
  if (choice === "off") return;
  await draft.ask("llm.model", "The model's name", { required: true });
  if (choice === "vertex") await draft.ask("llm.project", "The Google Cloud project", { required: true });
  await draft.set({ "llm.provider": choice });
  if (choice === "vertex") {
    await draft.ask("llm.location", "Its region (empty: global)");
    await draft.ask("llm.credentials_file", "A file of credentials (empty: the application default)");
    return;
  }
  await draft.ask("llm.base_url", "Its URL, such as http://localhost:11434/v1 (empty: the provider's own)");
  await draft.ask("llm.api_key", KEY_PROMPT);
}

export async function askBot(draft: Draft): Promise<void> {
  const enabled = await answer(
    prompts.confirm({
      message: "Should a bot answer people on the mesh?",
      initialValue: draft.config.mesh.bot.enabled,
    }),
  );
  await draft.set({ "mesh.bot.enabled": enabled });
  if (enabled) await draft.ask("mesh.bot.name", "Its name, by which it is mentioned");
}

export async function askOtherSettings(draft: Draft): Promise<void> {
  const schemas = allSettings();
  for (;;) {
    const options = [...schemas.keys()].map((value) => ({
      value,
      label: `${value}: ${draft.format(value) || "(unset)"}`,
    }));
    const message = "Change another setting?";
    const name = await answer(
      prompts.select({ message, options: [{ value: "", label: "No, go on" }, ...options], maxItems: 12 }),
    );
    const schema = schemas.get(name);
    if (!schema) return;
    const parse = (typed: string): unknown => {
      if (schema.type === "string") return typed;
      return parseJson(typed) ?? (schema.type === "array" ? splitList(typed) : typed);
    };
    await draft.ask(name, `${name}: ${schema.description}`, { parse });
  }
}
