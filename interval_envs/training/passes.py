"""The forward and backward passes of ReLU networks, compiled.

`layers` has a row for each layer: the addresses of its weight and its bias, its numbers of inputs and of
outputs, and the weight's strides along those two. Several networks of one shape may lie one after another.
A bias is treated as the weight of one more input, which is always 1.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from ..support.jit import kernel, kernel_with_memory
from .tiles import ADD, COLUMNS, GATE, PLAIN, RELU, multiply

# This many rows go through all layers together, and so stay in the nearest cache.
_BLOCK = 48


@kernel_with_memory
def forward(layers: np.ndarray, inputs: np.ndarray, outputs: np.ndarray, remember: bool) -> np.ndarray:
    """Fill `outputs`, of shape (networks, batch, size). With `remember`, return what `backward` needs."""
    columns, depth, room = _columns_in_use(inputs), len(layers), _room(layers)
    seen = np.empty((len(outputs), depth, len(inputs) if remember else _BLOCK, room), np.float32)
    matrices, last = np.empty((depth, room, room), np.float32), np.empty((_BLOCK, room), np.float32)
    for net in range(len(outputs)):
        for layer in range(depth):
            _pack(matrices[layer], layers[layer], net, columns, layer == 0)
        for first in range(0, len(inputs), _BLOCK):
            rows, at = min(_BLOCK, len(inputs) - first), first if remember else 0
            block, size = seen[net, 0][at : at + rows], len(columns)
            for row in range(rows):
                for column in range(size):
                    block[row, column] = inputs[np.uintp(first + row), columns[column]]
            for layer in range(depth):
                for row in range(rows):
                    block[row, size] = 1.0
                hidden = layer + 1 < depth
                out = seen[net, layer + 1][at : at + rows] if hidden else last[:rows]
                multiply(
                    out, block, matrices[layer], out, size + 1, layers[layer, 3], RELU if hidden else PLAIN
                )
                block, size = out, layers[layer, 3]
            for row in range(rows):
                for column in range(size):
                    outputs[net, first + row, column] = block[row, column]
    return seen


@kernel_with_memory
def backward(
    layers: np.ndarray,
    inputs: np.ndarray,
    seen: np.ndarray,
    of_outputs: np.ndarray,
    of_parameters: np.ndarray,
    of_inputs: np.ndarray,
) -> None:
    """Fill the gradients, which start as zeros. Either may be empty.

    `of_parameters` holds those of each weight and bias in turn, laid out as they are.
    """
    columns, depth, room = _columns_in_use(inputs), len(layers), seen.shape[3]
    matrices, sums = np.empty((depth, room, room), np.float32), np.empty((depth, room, room), np.float32)
    slopes = np.zeros((depth + 1, _BLOCK, room), np.float32)
    lowest = 0 if len(of_inputs) else 1
    for net in range(len(seen)):
        for layer in range(lowest, depth):
            address, _, size, width, along_inputs, along_outputs = layers[layer]
            for row in range(width):
                _read(
                    matrices[layer, row],
                    address,
                    net * size * width + row * along_outputs,
                    size,
                    along_inputs,
                )
        for first in range(0, len(inputs), _BLOCK):
            rows = min(_BLOCK, len(inputs) - first)
            for row in range(rows):
                for column in range(of_outputs.shape[2]):
                    slopes[depth, row, column] = of_outputs[net, first + row, column]
            for layer in range(depth - 1, -1, -1):
                block, slope = seen[net, layer][first : first + rows], slopes[layer + 1]
                size, width = layers[layer, 2], layers[layer, 3]
                if len(of_parameters):
                    total = sums[layer][: (size if layer else len(columns)) + 1]
                    multiply(total, block.T, slope, total, rows, width, ADD if first else PLAIN)
                if layer >= lowest:
                    multiply(
                        slopes[layer][:rows],
                        slope,
                        matrices[layer],
                        block,
                        width,
                        size,
                        GATE if layer else PLAIN,
                    )
            for row in range(rows if len(of_inputs) else 0):
                for column in range(of_inputs.shape[1]):
                    of_inputs[np.uintp(first + row), column] += slopes[0, row, column]
        rest = of_parameters
        for layer in range(depth if len(rest) else 0):
            size, width = layers[layer, 2] * layers[layer, 3], layers[layer, 3]
            biases = rest[len(seen) * size :]
            _unpack(
                sums[layer], layers[layer], rest[net * size :], biases[net * width :], columns, layer == 0
            )
            rest = biases[len(seen) * width :]


@kernel_with_memory
def _columns_in_use(inputs: np.ndarray) -> np.ndarray:
    """Most inputs are the padding of intervals, and a column of zeros adds nothing."""
    used = np.zeros(inputs.shape[1], np.int32)
    for row in range(len(inputs)):
        for column in range(len(used)):
            used[column] |= inputs[row, column] != 0
    columns, count = np.empty(len(used), np.uintp), 0
    for column in range(len(used)):
        columns[count] = column
        count += used[column]
    return columns[:count]


@kernel
def _room(layers: np.ndarray) -> int:
    """A row's length that holds any layer's values and the 1, in whole tiles."""
    widest = layers[0, 2]
    for layer in range(len(layers)):
        widest = max(widest, layers[layer, 3])
    return (widest // COLUMNS + 1) * COLUMNS


@kernel
def _pack(matrix: np.ndarray, layer: np.ndarray, net: int, columns: np.ndarray, leading: bool) -> None:
    """A row for each input and one for the bias. The `leading` layer has only the `columns` in use."""
    size, width = len(columns) if leading else layer[2], layer[3]
    for row in range(size):
        start = net * layer[2] * width + (np.intp(columns[row]) if leading else row) * layer[4]
        _read(matrix[row], layer[0], start, width, layer[5])
    _read(matrix[size], layer[1], net * width, width, 1)


@kernel
def _unpack(
    matrix: np.ndarray,
    layer: np.ndarray,
    weight: np.ndarray,
    bias: np.ndarray,
    columns: np.ndarray,
    leading: bool,
) -> None:
    size, width, stride = len(columns) if leading else layer[2], layer[3], layer[5]
    for row in range(size):
        line = weight[(np.intp(columns[row]) if leading else row) * layer[4] :]
        for column in range(width):
            line[np.uintp(column * stride)] = matrix[row, column]
    for column in range(width):
        bias[column] = matrix[size, column]


@kernel
def _read(row: np.ndarray, address: int, start: int, count: int, stride: int) -> None:
    """`count` values, and zeros to the end of the tile."""
    for column in range(count):
        row[column] = _float_at(address, start + column * stride)  # type: ignore[call-arg]
    for column in range(-count % COLUMNS):
        row[np.uintp(count + column)] = 0.0


@intrinsic
def _float_at(_: Any, address: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        floats = builder.inttoptr(arguments[0], context.get_value_type(types.CPointer(types.float32)))
        return builder.load(builder.gep(floats, arguments[1:]))

    return types.float32(types.int64, types.int64), emit
