import { Command } from "commander";
import { saveConfig } from "../../core/config-history.js";
import { invalidArgument } from "../../core/errors.js";
import { findHome } from "../../core/home.js";
import { DEFAULT_EMBEDDER, DEFAULT_RERANKER } from "../../llm/local/files.js";
import { print } from "../terminal.js";
import { withMemory } from "../with-memory.js";

interface OnOptions {
  model?: string;
  baseUrl?: string;
  apiKey?: string;
  reranker?: string | true;
  wait: boolean;
}

export const semantic = new Command("semantic").description("switch search by meaning on or off");

semantic
  .command("on")
  .description(
    "Switch on search by meaning. By default, this downloads a small embedding model (23 MB) and " +
      "installs ONNX Runtime (300 MB) into CARRYOVER_HOME. It then computes vectors for the stored " +
      "text. You can interrupt that step, because running servers compute any missing vectors.",
  )
  .option(
    "--model <name>",
    "the embedding model: a folder with an ONNX model, or a model's name at --base-url (default: " +
      `${DEFAULT_EMBEDDER})`,
  )
  .option(
    "--base-url <url>",
    "the URL of an OpenAI-compatible embeddings endpoint to use instead of a local model; the " +
      "archive's text is sent to it",
  )
  // biome-ignore lint/suspicious/noTemplateCurlyInString: this is the settings file's own syntax
  .option("--api-key <key>", "the API key for --base-url; write '${NAME}' to use an environment variable")
  .option(
    "--reranker [folder]",
    "also reorder the results of accurate searches with this cross-encoder model (default: " +
      `${DEFAULT_RERANKER})`,
  )
  .option("--no-wait", "exit without computing the vectors, and let running servers compute them")
  .action(async ({ model, baseUrl, apiKey, reranker, wait }: OnOptions) => {
    if (baseUrl && !model)
      throw invalidArgument("--base-url needs --model, the model's name at that endpoint.");
    if (apiKey && !baseUrl)
      throw invalidArgument(
        "--api-key goes with --base-url. Add --base-url, or leave the key out to use a local model.",
      );
    const { awaitVectors, localModelName, prepareModels } = await import("../semantic-setup.js");
    const home = findHome();
    const { source, config } = await (await import("../../core/config-file.js")).editConfig(home.config, {
      "semantic.model": baseUrl ? model : localModelName(model ?? DEFAULT_EMBEDDER),
      "semantic.base_url": baseUrl,
      "semantic.api_key": apiKey,
      ...(reranker && {
        "semantic.reranker": localModelName(reranker === true ? DEFAULT_RERANKER : reranker),
      }),
    });
    await prepareModels(config, home);
    await saveConfig(home, source);
    print(`Semantic search is on, with ${config.semantic.model}. Running servers use it after a restart.`);
    if (wait) await withMemory(awaitVectors, { background: true });
  });

semantic
  .command("off")
  .description(
    "Switch off search by meaning, so that search matches words only. The vectors are kept, so " +
      "switching it on again is quick.",
  )
  .action(async () => {
    const { config: path } = findHome();
    const unset = ["model", "base_url", "api_key", "reranker"].map((name) => [`semantic.${name}`, undefined]);
    const { source } = await (await import("../../core/config-file.js")).editConfig(
      path,
      Object.fromEntries(unset),
    );
    await saveConfig(findHome(), source);
    print("Semantic search is off. Restart running servers to apply the change.");
  });
