"""Downloads a small model of the Llama architecture and writes it as one GGUF file for llama-server.

Usage: write-gguf.py MODEL OUTPUT. The model must have SmolLM's tokenizer and one file of bfloat16 weights.
"""

import json
import sys
import tempfile
from pathlib import Path

import gguf
import numpy
from huggingface_hub import hf_hub_download

FILES = ["config.json", "tokenizer.json", "tokenizer_config.json", "model.safetensors"]


def read_tensors(path):
    """Yields each name and its weights. NumPy has no bfloat16, which is the upper half of a float32."""
    data = path.read_bytes()
    body = 8 + int.from_bytes(data[:8], "little")
    header = json.loads(data[8:body])
    header.pop("__metadata__", None)
    for name, entry in header.items():
        if entry["dtype"] != "BF16":
            sys.exit(f"{name} is stored as {entry['dtype']}, and only BF16 can be read.")
        start, end = entry["data_offsets"]
        halves = numpy.frombuffer(data[body + start : body + end], dtype="<u2")
        yield name, (halves.astype(numpy.uint32) << 16).view(numpy.float32).reshape(entry["shape"])


def interleave(weights, head_size):
    """The checkpoint's rotary embedding pairs rows half a head apart, and llama.cpp pairs neighbours."""
    rows = numpy.arange(len(weights))
    within = rows % head_size
    return weights[rows - within + within // 2 + (within % 2) * (head_size // 2)]


def add_shape(writer, config, head_size):
    writer.add_context_length(config["max_position_embeddings"])
    writer.add_embedding_length(config["hidden_size"])
    writer.add_feed_forward_length(config["intermediate_size"])
    writer.add_block_count(config["num_hidden_layers"])
    writer.add_head_count(config["num_attention_heads"])
    writer.add_head_count_kv(config["num_key_value_heads"])
    writer.add_layer_norm_rms_eps(config["rms_norm_eps"])
    writer.add_rope_freq_base(config["rope_theta"])
    writer.add_rope_dimension_count(head_size)


def add_tokenizer(writer, folder, config):
    tokenizer = json.loads((folder / "tokenizer.json").read_bytes())
    vocabulary = tokenizer["model"]["vocab"]
    tokens = sorted(vocabulary, key=vocabulary.get)
    special = {token["content"] for token in tokenizer["added_tokens"] if token["special"]}
    merges = tokenizer["model"]["merges"]
    writer.add_tokenizer_model("gpt2")
    writer.add_tokenizer_pre("smollm")
    writer.add_token_list(tokens)
    writer.add_token_types([gguf.TokenType.CONTROL if token in special else gguf.TokenType.NORMAL for token in tokens])
    writer.add_token_merges([merge if isinstance(merge, str) else " ".join(merge) for merge in merges])
    writer.add_bos_token_id(config["bos_token_id"])
    writer.add_eos_token_id(config["eos_token_id"])
    writer.add_add_bos_token(False)
    writer.add_chat_template(json.loads((folder / "tokenizer_config.json").read_bytes())["chat_template"])


def add_weights(writer, folder, config, head_size):
    """Matrices are quantized to 8 bits, which is faster on a CPU than 16."""
    names = gguf.get_tensor_name_map(gguf.MODEL_ARCH.LLAMA, config["num_hidden_layers"])
    for name, weights in read_tensors(folder / "model.safetensors"):
        if name.endswith(("q_proj.weight", "k_proj.weight")):
            weights = interleave(weights, head_size)
        kind = gguf.GGMLQuantizationType.Q8_0 if weights.ndim == 2 else gguf.GGMLQuantizationType.F32
        writer.add_tensor(names.get_name(name, try_suffixes=[".weight"]), gguf.quantize(weights, kind), raw_dtype=kind)


def main(model, output):
    output.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=output.parent) as temporary:
        folder = Path(temporary)
        for name in FILES:
            hf_hub_download(model, name, local_dir=folder)
        config = json.loads((folder / "config.json").read_bytes())
        head_size = config["hidden_size"] // config["num_attention_heads"]

        writer = gguf.GGUFWriter(folder / output.name, "llama")
        writer.add_name(model)
        add_shape(writer, config, head_size)
        add_tokenizer(writer, folder, config)
        add_weights(writer, folder, config, head_size)
        writer.write_header_to_file()
        writer.write_kv_data_to_file()
        writer.write_tensors_to_file()
        writer.close()
        # The file gets its name only once it is whole, so an interrupted install starts again.
        (folder / output.name).rename(output)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
