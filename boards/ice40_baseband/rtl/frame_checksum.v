// The two checksum bytes of a UBX frame: a running sum of its bytes, and a running sum of that.
module frame_checksum (
    input wire clock,
    input wire clear,
    input wire add,
    input wire [7:0] data,
    output reg [7:0] first = 0,
    output reg [7:0] second = 0
);
    wire [7:0] next_first = first + data;

    always @(posedge clock)
        if (clear) {first, second} <= 0;
        else if (add) {first, second} <= {next_first, second + next_first};
endmodule
