// The `hashlib` module: SHA-256 (FIPS 180-4), with which mpremote compares files.
#include <string.h>

#include "board.h"

// The first 32 bits of the fractions of the cube roots of the first 64 primes.
static const uint32_t ROUND_CONSTANTS[64] = {
    0x428A2F98, 0x71374491, 0xB5C0FBCF, 0xE9B5DBA5, 0x3956C25B, 0x59F111F1, 0x923F82A4, 0xAB1C5ED5,
    0xD807AA98, 0x12835B01, 0x243185BE, 0x550C7DC3, 0x72BE5D74, 0x80DEB1FE, 0x9BDC06A7, 0xC19BF174,
    0xE49B69C1, 0xEFBE4786, 0x0FC19DC6, 0x240CA1CC, 0x2DE92C6F, 0x4A7484AA, 0x5CB0A9DC, 0x76F988DA,
    0x983E5152, 0xA831C66D, 0xB00327C8, 0xBF597FC7, 0xC6E00BF3, 0xD5A79147, 0x06CA6351, 0x14292967,
    0x27B70A85, 0x2E1B2138, 0x4D2C6DFC, 0x53380D13, 0x650A7354, 0x766A0ABB, 0x81C2C92E, 0x92722C85,
    0xA2BFE8A1, 0xA81A664B, 0xC24B8B70, 0xC76C51A3, 0xD192E819, 0xD6990624, 0xF40E3585, 0x106AA070,
    0x19A4C116, 0x1E376C08, 0x2748774C, 0x34B0BCB5, 0x391C0CB3, 0x4ED8AA4A, 0x5B9CCA4F, 0x682E6FF3,
    0x748F82EE, 0x78A5636F, 0x84C87814, 0x8CC70208, 0x90BEFFFA, 0xA4506CEB, 0xBEF9A3F7, 0xC67178F2,
};
// The same of the square roots of the first 8.
static const uint32_t FIRST_STATE[8] = {
    0x6A09E667, 0xBB67AE85, 0x3C6EF372, 0xA54FF53A, 0x510E527F, 0x9B05688C, 0x1F83D9AB, 0x5BE0CD19,
};

typedef struct {
    mp_obj_base_t base;
    uint32_t state[8], block[16], size;
} sha256_t;

#define ROTATE(word, bits) ((word) >> (bits) | (word) << (32 - (bits)))

static void compress(sha256_t *hash) {
    uint32_t *w = hash->block, v[8];
    memcpy(v, hash->state, sizeof v);
    for (int t = 0; t < 64; t++) {
        if (t >= 16) {
            uint32_t early = w[(t - 15) & 15], late = w[(t - 2) & 15];
            w[t & 15] += (ROTATE(early, 7) ^ ROTATE(early, 18) ^ early >> 3) + w[(t - 7) & 15]
                + (ROTATE(late, 17) ^ ROTATE(late, 19) ^ late >> 10);
        }
        uint32_t a = v[0], e = v[4];
        uint32_t t1 = v[7] + (ROTATE(e, 6) ^ ROTATE(e, 11) ^ ROTATE(e, 25)) + ((e & v[5]) ^ (~e & v[6]))
            + ROUND_CONSTANTS[t] + w[t & 15];
        uint32_t t2 = (ROTATE(a, 2) ^ ROTATE(a, 13) ^ ROTATE(a, 22)) + ((a & v[1]) ^ (a & v[2]) ^ (v[1] & v[2]));
        for (int index = 7; index; index--) {
            v[index] = v[index - 1];
        }
        v[4] += t1;
        v[0] = t1 + t2;
    }
    for (int index = 0; index < 8; index++) {
        hash->state[index] += v[index];
    }
}

static void absorb(sha256_t *hash, uint8_t byte) {
    uint32_t *word = &hash->block[hash->size / 4 % 16];
    *word = *word << 8 | byte;
    if (++hash->size % 64 == 0) {
        compress(hash);
    }
}

static mp_obj_t sha256_update(mp_obj_t self, mp_obj_t data) {
    mp_buffer_info_t source;
    mp_get_buffer_raise(data, &source, MP_BUFFER_READ);
    for (size_t index = 0; index < source.len; index++) {
        absorb(MP_OBJ_TO_PTR(self), ((uint8_t *)source.buf)[index]);
    }
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_2(sha256_update_obj, sha256_update);

static mp_obj_t sha256_digest(mp_obj_t self) {
    sha256_t hash = *(sha256_t *)MP_OBJ_TO_PTR(self);
    uint64_t bits = 8ULL * hash.size;
    absorb(&hash, 0x80);
    while (hash.size % 64 != 56) {
        absorb(&hash, 0);
    }
    for (int index = 0; index < 8; index++) {
        absorb(&hash, bits >> (56 - 8 * index));
    }
    for (int index = 0; index < 8; index++) {
        hash.state[index] = __builtin_bswap32(hash.state[index]);
    }
    return mp_obj_new_bytes((uint8_t *)hash.state, sizeof hash.state);
}
static MP_DEFINE_CONST_FUN_OBJ_1(sha256_digest_obj, sha256_digest);

static mp_obj_t sha256_make_new(const mp_obj_type_t *type, size_t count, size_t keyword_count, const mp_obj_t *arguments) {
    mp_arg_check_num(count, keyword_count, 0, 1, false);
    sha256_t *hash = mp_obj_malloc(sha256_t, type);
    memcpy(hash->state, FIRST_STATE, sizeof FIRST_STATE);
    hash->size = 0;
    if (count) {
        sha256_update(MP_OBJ_FROM_PTR(hash), arguments[0]);
    }
    return MP_OBJ_FROM_PTR(hash);
}

static const mp_rom_map_elem_t sha256_table[] = {
    { MP_ROM_QSTR(MP_QSTR_update), MP_ROM_PTR(&sha256_update_obj) },
    { MP_ROM_QSTR(MP_QSTR_digest), MP_ROM_PTR(&sha256_digest_obj) },
};
static MP_DEFINE_CONST_DICT(sha256_locals, sha256_table);
static MP_DEFINE_CONST_OBJ_TYPE(sha256_type, MP_QSTR_sha256, MP_TYPE_FLAG_NONE,
    make_new, sha256_make_new, locals_dict, &sha256_locals);

static const mp_rom_map_elem_t hashlib_table[] = {
    { MP_ROM_QSTR(MP_QSTR___name__), MP_ROM_QSTR(MP_QSTR_hashlib) },
    { MP_ROM_QSTR(MP_QSTR_sha256), MP_ROM_PTR(&sha256_type) },
};
DEFINE_MODULE(hashlib_module, hashlib_table);
MP_REGISTER_EXTENSIBLE_MODULE(MP_QSTR_hashlib, hashlib_module);
